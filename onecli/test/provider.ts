import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { listenOnLoopback } from "@humr/lib/test/support";

/**
 * The token and revocation endpoints of GitHub and Google, as their documentation describes them. At `github`, a
 * refresh token works once and errors have status 200. At `google`, it is not replaced and errors have status 400.
 */
export async function startProvider() {
  const live = new Set();
  const provider = {
    refreshes: [],
    revoked: [],
    down: false,
    lifeSeconds: 3600,
    /** Access tokens that GitHub no longer knows. */
    expired: new Set(),
    secret: "client-secret",
    /** Awaited before a refresh is answered. */
    beforeAnswer: async () => undefined,
    /** A token pair as a finished OAuth flow would have it. */
    grant() {
      const pair = { accessToken: `access-${randomUUID()}`, refreshToken: `refresh-${randomUUID()}` };
      live.add(pair.refreshToken);
      return pair;
    },
  };

  async function refresh(form, atGithub) {
    provider.refreshes.push(form.get("refresh_token"));
    if (form.get("client_secret") !== provider.secret) return [401, { error: "invalid_client" }];
    const known = atGithub ? live.delete(form.get("refresh_token")) : live.has(form.get("refresh_token"));
    await provider.beforeAnswer();
    if (form.get("refresh_token") === "without consent") return [400, { error: "invalid_scope" }]; // As Keycloak does.
    if (!known) return atGithub ? [200, { error: "bad_refresh_token" }] : [400, { error: "invalid_grant" }];
    const { accessToken, refreshToken } = provider.grant();
    return [
      200,
      { access_token: accessToken, expires_in: provider.lifeSeconds, ...(atGithub && { refresh_token: refreshToken }) },
    ];
  }

  function answer({ method, url, headers }, body) {
    if (provider.down) return [503, {}];
    const form = new URLSearchParams(body);
    if (url === "/login/oauth/access_token" || url === "/token") return refresh(form, url !== "/token");
    if (url === "/revoke") {
      provider.revoked.push(form.get("token"));
      return live.delete(form.get("token")) ? [200, {}] : [400, { error: "invalid_token" }];
    }
    if (!headers["user-agent"]) return [403, {}];
    if (url === "/api/v3/user") return [provider.expired.has(headers.authorization.slice(7)) ? 401 : 200, {}];
    if (`${method} ${url}` !== "DELETE /api/v3/applications/client/token") return [400, {}];
    const { access_token: token } = JSON.parse(body);
    const isClient = headers.authorization === `Basic ${btoa(`client:${provider.secret}`)}`;
    if (!isClient || provider.expired.has(token)) return [404, {}];
    provider.revoked.push(token);
    return [204];
  }

  const { url, close } = await listenOnLoopback(
    createServer(async (request, response) => {
      const [status, json] = await answer(request, Buffer.concat(await request.toArray()).toString());
      response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(json));
    }),
  );

  /** The settings that point both presets here, and their tokens at one host. */
  function settings(hostPattern = "api.example.test") {
    const client = { clientId: "client", clientSecretEnv: "CLIENT_SECRET", destinations: [{ hostPattern }] };
    const github = { preset: "github", baseUrl: url, ...client };
    const google = { preset: "google", tokenUrl: `${url}/token`, revokeUrl: `${url}/revoke`, ...client };
    return { OAUTH_PROVIDERS: JSON.stringify({ github, google }), CLIENT_SECRET: "client-secret" };
  }
  return Object.assign(provider, { settings, close });
}
