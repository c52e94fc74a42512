import { createHash, randomUUID } from "node:crypto";
import { createServer } from "node:http";
import { listenOnLoopback } from "@humr/lib/test/support";
import express from "express";

export const CLIENT = { id: "client-id", secret: "client-secret" };

/**
 * What the GitHub and Google mocks share. `user` is who is at the consent page and what they do there: `deny`, or
 * `withhold` some scopes. `tokens` holds the live ones.
 */
async function startMock(authorizePath, callbackExtras) {
  const app = express().use(express.urlencoded(), express.json());
  const codes = new Map();
  const mock = {
    ...(await listenOnLoopback(createServer(app))),
    app,
    user: {},
    down: false,
    tokens: new Map(),
    /** The grant behind a token request's code, if the client, the redirect URI and the PKCE verifier are right. */
    redeem({ code, client_id, client_secret, redirect_uri, code_verifier = "" }) {
      const grant = codes.get(code);
      codes.delete(code);
      const challenge = createHash("sha256").update(code_verifier).digest("base64url");
      const isOurs = client_id === CLIENT.id && client_secret === CLIENT.secret;
      const matches = grant?.query.redirect_uri === redirect_uri && grant.query.code_challenge === challenge;
      return isOurs && matches ? grant : undefined;
    },
    issue(prefix, grant) {
      const token = prefix + randomUUID();
      mock.tokens.set(token, grant);
      return token;
    },
    userOf: (request) => mock.tokens.get(request.get("authorization")?.replace("Bearer ", ""))?.user,
  };
  app.use((_request, response, next) => (mock.down ? response.sendStatus(503) : next()));
  app.get(authorizePath, ({ query }, response) => {
    const { user } = mock;
    const code = randomUUID();
    codes.set(code, { query, user, scopes: query.scope?.split(" ").filter((scope) => scope !== user.withhold) ?? [] });
    const answer = user.deny ? { error: "access_denied" } : { code, ...callbackExtras };
    response.redirect(`${query.redirect_uri}?${new URLSearchParams({ ...answer, state: query.state })}`);
  });
  return mock;
}

/** A GitHub OAuth app, at the paths of GitHub Enterprise Server. */
export async function startGitHub() {
  const mock = await startMock("/login/oauth/authorize", { iss: "https://github.com/login/oauth" });
  mock.app
    .post("/login/oauth/access_token", (request, response) => {
      const grant = mock.redeem(request.body);
      const scopes = grant?.scopes.filter((scope) => scope !== "public_repo" || !grant.scopes.includes("repo"));
      const answer = grant
        ? { access_token: mock.issue("gho_", grant), scope: scopes.join(","), token_type: "bearer" }
        : { error: "bad_verification_code" }; // With status 200.
      if (request.get("accept") === "application/json") response.json(answer);
      else response.send(new URLSearchParams(answer).toString());
    })
    .get("/api/v3/user", (request, response) => {
      const user = mock.userOf(request);
      if (!request.get("user-agent")) response.sendStatus(403);
      else if (user) response.json({ id: user.id, login: user.name, email: null });
      else response.status(401).json({ message: "Bad credentials" });
    })
    .delete(`/api/v3/applications/${CLIENT.id}/token`, (request, response) => {
      const isOurs = request.get("authorization") === `Basic ${btoa(`${CLIENT.id}:${CLIENT.secret}`)}`;
      response.sendStatus(isOurs && mock.tokens.delete(request.body.access_token) ? 204 : 404);
    });
  return Object.assign(mock, { settings: { preset: "github", baseUrl: mock.url } });
}

export async function startGoogle() {
  const mock = await startMock("/o/oauth2/v2/auth", { authuser: "0", prompt: "consent" });
  mock.app
    .post("/token", (request, response) => {
      const grant = mock.redeem(request.body);
      if (!grant) return response.status(400).json({ error: "invalid_grant" });
      const isOffline = grant.query.access_type === "offline" && grant.query.prompt === "consent";
      response.json({
        access_token: mock.issue("ya29.", grant),
        refresh_token: isOffline ? mock.issue("1//", grant) : undefined,
        expires_in: 3599,
        scope: grant.scopes.join(" "),
        token_type: "Bearer",
      });
    })
    .get("/v1/userinfo", (request, response) => {
      const user = mock.userOf(request);
      if (user) response.json({ sub: String(user.id), email: user.name });
      else response.status(401).json({ error: "invalid_request" });
    })
    .post("/revoke", (request, response) => {
      const user = mock.tokens.get(request.body.token)?.user;
      if (!user) return response.status(400).json({ error: "invalid_token" });
      for (const [token, grant] of mock.tokens) if (grant.user.id === user.id) mock.tokens.delete(token);
      response.json({});
    });
  const paths = {
    authorizeUrl: "/o/oauth2/v2/auth",
    tokenUrl: "/token",
    accountUrl: "/v1/userinfo",
    revokeUrl: "/revoke",
  };
  const urls = Object.fromEntries(Object.entries(paths).map(([field, path]) => [field, mock.url + path]));
  return Object.assign(mock, { settings: { preset: "google", ...urls } });
}
