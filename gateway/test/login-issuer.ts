import { randomUUID } from "node:crypto";
import { startTestIssuer } from "@humr/lib/test/issuer";
import jwt from "jsonwebtoken";
import { PUBLIC_URL } from "./browser.ts";

const EXCHANGE = "urn:ietf:params:oauth:grant-type:token-exchange";
const RESOURCE = "urn:humr:api";

const clients = [
  {
    client_id: "humr-ui",
    client_secret: "ui-secret",
    grant_types: ["authorization_code", "refresh_token"],
    redirect_uris: [`${PUBLIC_URL}/auth/callback`],
    post_logout_redirect_uris: [`${PUBLIC_URL}/`],
    backchannel_logout_uri: `${PUBLIC_URL}/auth/backchannel-logout`,
    backchannel_logout_session_required: true,
  },
  { client_id: "humr-api", client_secret: "api-secret", grant_types: [EXCHANGE], response_types: [] },
  {
    client_id: "connector",
    client_secret: "connector-secret",
    grant_types: ["authorization_code", "refresh_token"],
    redirect_uris: [`${PUBLIC_URL}/api/oauth/generic/callback`],
  },
];

/**
 * `oidc-provider` set up like the realm: JWT access tokens, required PKCE, single-use refresh tokens, back-channel
 * logout and token exchange. The fields of the result steer it.
 */
export async function startLoginIssuer() {
  const controls = {
    accessSeconds: 300,
    exchangedSeconds: 300,
    /** The grant types of the token requests so far. */
    grants: [],
    disabled: new Set(),
    roles: new Map(),
    /** Where back-channel logouts go. */
    gatewayUrl: undefined,
    /** May change the token endpoint's answer, given the Koa context. */
    tamper: undefined,
  };
  const issuer = await startTestIssuer(configure(controls), (provider) => {
    provider.use(async (context, next) => {
      if (context.path.startsWith("/interaction/")) return logInAndConsent(provider, context);
      await next();
      if (context.path !== "/token") return;
      controls.grants.push(context.oidc.params?.grant_type);
      await controls.tamper?.(context);
    });
    provider.registerGrantType(EXCHANGE, exchange, ["subject_token", "subject_token_type", "audience"]);
  });

  function exchange(context) {
    const { subject_token: token, audience } = context.oidc.params;
    const { sub, sid, exp } = jwt.decode(token);
    if (controls.disabled.has(sub) || exp * 1000 < Date.now()) {
      Object.assign(context, { status: 400, body: { error: "invalid_request", error_description: "Invalid token" } });
      return;
    }
    const lifetime = controls.exchangedSeconds;
    const claims = { sub, sid, aud: audience, jti: randomUUID(), exp: Math.floor(Date.now() / 1000) + lifetime };
    context.body = { access_token: issuer.sign(claims), expires_in: lifetime, token_type: "Bearer" };
  }

  return Object.assign(issuer, {
    controls,
    count: (grant) => controls.grants.filter((type) => type?.endsWith(grant)).length,
    bearer: (sub, claims = {}) => issuer.sign({ sub, aud: "humr-api", typ: "Bearer", jti: randomUUID(), ...claims }),
    logoutToken: (claims) =>
      issuer.sign({ aud: "humr-ui", events: { "http://schemas.openid.net/event/backchannel-logout": {} }, ...claims }),
  });
}

function configure(controls) {
  const hour = 3600;
  return {
    clients,
    claims: { openid: ["sub"], email: ["email"], profile: ["name"] },
    pkce: { required: () => true },
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    ttl: {
      ...{ IdToken: hour, RefreshToken: hour, Grant: hour, Session: hour, Interaction: hour },
      AccessToken: () => controls.accessSeconds,
    },
    findAccount: (_context, sub) =>
      controls.disabled.has(sub)
        ? undefined
        : { accountId: sub, claims: () => ({ sub, email: `${sub}@example.test` }) },
    extraTokenClaims: (_context, { accountId, sid }) => ({
      sid,
      preferred_username: `${accountId}-name`,
      realm_access: { roles: controls.roles.get(accountId) ?? [] },
      // As large as the token of someone in many groups.
      groups: "g".repeat(6000),
    }),
    fetch: (url, { dispatcher, ...options }) => fetch(String(url).replace(PUBLIC_URL, controls.gatewayUrl), options),
    features: {
      devInteractions: { enabled: false },
      backchannelLogout: { enabled: true },
      revocation: { enabled: true, allowedPolicy: () => true },
      rpInitiatedLogout: { logoutSource: (context, form) => (context.body = form) },
      resourceIndicators: {
        defaultResource: (_context, client) => (client.clientId === "humr-ui" ? RESOURCE : undefined),
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({ scope: "profile", audience: "humr-api", accessTokenFormat: "jwt" }),
      },
    },
  };
}

async function logInAndConsent(provider, context) {
  const { params } = await provider.interactionDetails(context.req, context.res);
  const accountId = context.query.user;
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  grant.addResourceScope(RESOURCE, "profile");
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  context.redirect(await provider.interactionResult(context.req, context.res, result));
}
