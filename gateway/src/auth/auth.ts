import type { OwnerLabel } from "@humr/crds/owner";
import { Keyring } from "@humr/lib/keyring";
import type { Logger } from "@humr/lib/logger";
import { Issuer } from "@humr/lib/oidc/issuer";
import { requestTokens } from "@humr/lib/oidc/token-endpoint";
import { TokenVerifier } from "@humr/lib/oidc/verifier";
import type { Service } from "@humr/lib/service";
import type { GatewayConfig } from "../config.ts";
import type { Database } from "../database.ts";
import { Authenticator } from "./authenticator.ts";
import { Cookies } from "./cookies.ts";
import { TokenExchange } from "./exchange.ts";
import { Flows } from "./flows.ts";
import { Logins } from "./logins.ts";
import { Logouts } from "./logouts.ts";
import { Sessions } from "./sessions.ts";
import type { RelyingParty } from "./strategy.ts";

/** Everything about who a caller is. It needs the issuer and PostgreSQL, and knows nothing of Kubernetes. */
export interface Auth {
  config: GatewayConfig;
  logger: Logger;
  party: RelyingParty;
  verifier: TokenVerifier;
  cookies: Cookies;
  flows: Flows;
  sessions: Sessions;
  logouts: Logouts;
  authenticator: Authenticator;
  exchange: TokenExchange;
}

export function createAuth(
  config: GatewayConfig,
  service: Service,
  database: Database,
  isSuspended: (ownerLabel: OwnerLabel) => boolean,
): Auth {
  const { logger, stopping } = service;
  const keyring = new Keyring(config.SECRET_ENCRYPTION_KEY, config.SECRET_ENCRYPTION_OTHER_KEYS);
  const issuer = new Issuer(config.OAUTH_ISSUER, config.OAUTH_INTERNAL_URL);
  const verifier = new TokenVerifier(issuer);
  const client = { id: config.UI_CLIENT_ID, secret: config.UI_CLIENT_SECRET };
  const party = { issuer, client, callbackUrl: `${config.PUBLIC_URL}/auth/callback` };

  const cookies = new Cookies(config.PUBLIC_URL);
  const flows = new Flows(database, keyring, cookies);
  const sessions = new Sessions(database, keyring, (refreshToken) =>
    requestTokens(issuer, client, { grant_type: "refresh_token", refresh_token: refreshToken }),
  );
  const logouts = new Logouts(database, config, service);
  const authenticator = new Authenticator({
    logins: new Logins({ verifier, audience: config.OAUTH_AUDIENCE, sessions, logouts, logger }),
    logouts,
    cookies,
    publicUrl: config.PUBLIC_URL,
    requiredRole: config.REQUIRED_ROLE,
    isSuspended,
    stopping,
  });

  const apiClient = { id: config.API_CLIENT_ID, secret: config.API_CLIENT_SECRET };
  const exchange = new TokenExchange({ issuer, client: apiClient, audience: config.ONECLI_AUDIENCE }, service);
  logouts.on("stale", (scope) => exchange.forget(scope));
  return { config, logger, party, verifier, cookies, flows, sessions, logouts, authenticator, exchange };
}
