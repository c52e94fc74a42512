import { GRANT_LOST_CODES } from "@humr/lib/oidc/errors";
import * as oidc from "openid-client";
import { isLoopback } from "./address.ts";
import { CommandError, loginRequired } from "./errors.ts";
import { TIMEOUT_MS, unreachable } from "./gateway.ts";
import type { Login } from "./store.ts";

type Client = Pick<Login, "server" | "issuer" | "clientId">;

/** For an issuer that does not say. */
const DEFAULT_LIFETIME_SECONDS = 60;
/** Nothing here relies on the ID token, so a wrong clock need not stop a login. */
const CLOCK_TOLERANCE_SECONDS = 86_400;

async function discover({ server, issuer, clientId }: Client): Promise<oidc.Configuration> {
  const mayBePlain = server.startsWith("http:") || isLoopback(issuer);
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- The library marks it so only to make it stand out.
  const options = { timeout: TIMEOUT_MS / 1000, execute: mayBePlain ? [oidc.allowInsecureRequests] : [] };
  const metadata = { [oidc.clockTolerance]: CLOCK_TOLERANCE_SECONDS };
  return oidc.discovery(new URL(issuer), clientId, metadata, oidc.None(), options);
}

/** Runs calls to the issuer. `explain` may give a better message for an OAuth error code. */
async function withIssuer<Result>(
  client: Client,
  task: (configuration: oidc.Configuration) => Promise<Result>,
  explain: Partial<Record<string, CommandError>> = {},
): Promise<Result> {
  try {
    return await task(await discover(client));
  } catch (error) {
    if (error instanceof CommandError) throw error;
    if (!(error instanceof oidc.ResponseBodyError)) throw unreachable(client.issuer, error);
    const { error: code, error_description: description = code } = error;
    throw explain[code] ?? new CommandError("failed", `The login service refused: ${description}`);
  }
}

function toLogin(client: Client & Partial<Login>, tokens: oidc.TokenEndpointResponse): Login {
  const lifeMs = (tokens.expires_in ?? DEFAULT_LIFETIME_SECONDS) * 1000;
  const refreshToken = tokens.refresh_token ?? client.refreshToken;
  const expiresAt = Date.now() + lifeMs;
  const refreshAt = refreshToken ? expiresAt - lifeMs / 2 : expiresAt;
  return { ...client, accessToken: tokens.access_token, refreshToken, refreshAt, expiresAt };
}

/** The device grant (RFC 8628), with PKCE for a client that is set to require it. */
export function logInOnDevice(client: Client, show: (link: string, code: string) => void): Promise<Login> {
  const expired = loginRequired(client.server, "The code expired before it was confirmed.");
  const denied = new CommandError("loginRequired", "The login was declined.");
  const logIn = async (configuration: oidc.Configuration): Promise<Login> => {
    const verifier = oidc.randomPKCECodeVerifier();
    const device = await oidc.initiateDeviceAuthorization(configuration, {
      scope: "openid",
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
    });
    show(device.verification_uri_complete ?? device.verification_uri, device.user_code);
    const signal = AbortSignal.timeout(device.expires_in * 1000);
    const tokens = await oidc
      .pollDeviceAuthorizationGrant(configuration, device, { code_verifier: verifier }, { signal })
      .catch((error: unknown) => {
        throw signal.aborted ? expired : error;
      });
    return toLogin(client, tokens);
  };
  return withIssuer(client, logIn, { expired_token: expired, access_denied: denied });
}

export async function refresh(login: Login): Promise<Login> {
  const { refreshToken, server } = login;
  const ended = loginRequired(server, "Your login has ended.");
  if (!refreshToken) throw ended;
  const renew = async (configuration: oidc.Configuration): Promise<Login> =>
    toLogin(login, await oidc.refreshTokenGrant(configuration, refreshToken));
  return withIssuer(login, renew, Object.fromEntries(GRANT_LOST_CODES.map((code) => [code, ended])));
}

/**
 * Keycloak ends a session for whoever holds its refresh token, and tells the gateway. Revoking the token (RFC 7009)
 * tells nobody and would leave no session to end, so it comes second, for other issuers.
 */
export function logOutAtIssuer(login: Login): Promise<void> {
  const { clientId, refreshToken, accessToken, issuer } = login;
  return withIssuer(login, async (configuration) => {
    const { end_session_endpoint: endSession } = configuration.serverMetadata();
    if (refreshToken && endSession?.startsWith(new URL(issuer).protocol)) {
      const body = new URLSearchParams({ client_id: clientId, refresh_token: refreshToken });
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const answer = await fetch(endSession, { method: "POST", body, redirect: "manual", signal });
      await answer.body?.cancel();
      if (answer.status === 204) return;
    }
    await oidc.tokenRevocation(configuration, refreshToken ?? accessToken);
  });
}
