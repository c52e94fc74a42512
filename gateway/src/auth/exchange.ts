import { OAuthError } from "@humr/lib/oidc/errors";
import type { Issuer } from "@humr/lib/oidc/issuer";
import { requestTokens, type OAuthClient } from "@humr/lib/oidc/token-endpoint";
import type { Service } from "@humr/lib/service";
import NodeCache from "node-cache";
import { Counter } from "prom-client";
import { loginEnded, misconfigured, toApiError } from "../errors.ts";
import type { Login } from "./logins.ts";
import { covers, type LogoutScope } from "./logouts.ts";
import { sha256 } from "./secrets.ts";

const MARGIN_SECONDS = 10;
const RESULTS = ["ok", "refused", "misconfigured", "unavailable"] as const;

type Exchangeable = Pick<Login, "accessToken" | "expiresAt" | "sub" | "sid">;
type Entry = LogoutScope & { token: string };

export interface ExchangeOptions {
  issuer: Issuer;
  client: OAuthClient;
  audience: string;
  maxEntries?: number;
}

/** Trades a user's access token for one of another audience (RFC 8693), once for each subject token. */
export class TokenExchange {
  readonly #options: Required<ExchangeOptions>;
  readonly #cache = new NodeCache({ useClones: false, checkperiod: 60 });
  readonly #inFlight = new Map<string, Promise<string>>();
  readonly #exchanges: Counter<"result">;

  constructor(options: ExchangeOptions, service: Service) {
    this.#options = { maxEntries: 10_000, ...options };
    this.#exchanges = new Counter({
      name: "humr_token_exchanges_total",
      help: "Token exchanges sent to the issuer",
      labelNames: ["result"],
      registers: [service.metrics],
    });
    for (const result of RESULTS) this.#exchanges.inc({ result }, 0);
    service.onStop(() => this.#cache.close());
  }

  /**
   * Pass a token that was just `rejected` to get another. If some other call has replaced it already, that one is used.
   * @throws ApiError: LoginRequired, Misconfigured or Unavailable.
   */
  async tokenFor(login: Exchangeable, rejected?: string): Promise<string> {
    const key = sha256(login.accessToken);
    const cached = this.#cache.get<Entry>(key);
    if (cached && cached.token !== rejected) return cached.token;
    this.#cache.del(key);

    const exchanging = this.#inFlight.get(key) ?? this.#exchange(key, login).finally(() => this.#inFlight.delete(key));
    this.#inFlight.set(key, exchanging);
    return exchanging;
  }

  forget(scope: LogoutScope): void {
    const entries = Object.entries(this.#cache.mget<Entry>(this.#cache.keys()));
    this.#cache.del(entries.filter(([, entry]) => covers(scope, entry)).map(([key]) => key));
  }

  async #exchange(key: string, { accessToken, expiresAt, sub, sid }: Exchangeable): Promise<string> {
    const { issuer, client, audience, maxEntries } = this.#options;
    const { access_token: token, expires_in: lifetime = Infinity } = await requestTokens(issuer, client, {
      grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
      subject_token: accessToken,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
      audience,
    }).catch((error: unknown) => this.#fail(error));
    this.#exchanges.inc({ result: "ok" });

    // Keycloak's result outlives the subject token. To node-cache, a lifetime of 0 means for ever.
    const seconds = Math.min(lifetime, (expiresAt - Date.now()) / 1000) - MARGIN_SECONDS;
    if (seconds <= 0) return token;
    // node-cache's own bound throws when it is reached, so the oldest tenth makes room.
    if (this.#cache.getStats().keys >= maxEntries) {
      this.#cache.del(this.#cache.keys().slice(0, Math.ceil(maxEntries / 10)));
    }
    this.#cache.set<Entry>(key, { token, sub, sid }, seconds);
    return token;
  }

  #fail(error: unknown): never {
    if (!(error instanceof OAuthError)) {
      this.#exchanges.inc({ result: "unavailable" });
      throw toApiError(error);
    }
    const refused = refusesSubject(error);
    this.#exchanges.inc({ result: refused ? "refused" : "misconfigured" });
    throw refused ? loginEnded() : misconfigured(error);
  }
}

/** Keycloak gives a dead subject token the same status and code as several faults in its own set-up. */
function refusesSubject({ code, description }: OAuthError): boolean {
  return code === "invalid_grant" || (code === "invalid_request" && /^invalid token\b/i.test(description));
}
