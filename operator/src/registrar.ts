import type { Owner } from "@humr/crds/owner";
import type { Subject } from "@humr/crds/subject";
import { singleFlight } from "@humr/lib/async";
import { requestJson, type JsonResponse } from "@humr/lib/http";
import { Issuer } from "@humr/lib/oidc/issuer";
import { requestTokens } from "@humr/lib/oidc/token-endpoint";
import { errorSchema } from "@humr/lib/onecli/common";
import { caBundleSchema, registrationSchema, unknownTokensSchema, type Registration } from "@humr/lib/onecli/registrar";
import type { OperatorConfig } from "./settings.ts";

const TIMEOUT_MS = 5000;
/** A purge waits for OAuth providers. */
const PURGE_TIMEOUT_MS = 60_000;
/** After an outage is seen, calls fail at once for this long, so that they do not hold every worker. */
const PAUSE_MS = 2000;

/** A call to OneCLI failed. The message is for the log: it is not fit for a status or an Event. */
export class RegistrarError extends Error {
  override readonly name = "RegistrarError";
}

type Config = Pick<
  OperatorConfig,
  "ONECLI_URL" | "OAUTH_ISSUER" | "OAUTH_INTERNAL_URL" | "OPERATOR_CLIENT_ID" | "OPERATOR_CLIENT_SECRET"
>;

interface Agent {
  owner: Pick<Owner, "subject">;
  key: string;
}

/** OneCLI as the operator may use it, under its own client-credentials token. Every call throws RegistrarError. */
export class Registrar {
  readonly #config: Config;
  readonly #issuer: Issuer;
  readonly #beforeWrite: () => void;
  #token: { value: string; renewAt: number; expiresAt: number } | undefined;
  #outage: { error: RegistrarError; until: number } | undefined;
  #probing = false;

  constructor(config: Config, beforeWrite: () => void) {
    this.#config = config;
    this.#issuer = new Issuer(config.OAUTH_ISSUER, config.OAUTH_INTERNAL_URL);
    this.#beforeWrite = beforeWrite;
  }

  /** Repeating it keeps the token, and reads the placeholders afresh. */
  async register({ owner, key, name }: Agent & { name: string }): Promise<Registration> {
    const answer = await this.#call("/agents/register", { owner: owner.subject, identifier: key, name });
    return registrationSchema.safeParse(answer).data ?? unreadable();
  }

  async remove({ owner, key, name, byOwner }: Agent & { name?: string; byOwner?: boolean }): Promise<void> {
    await this.#call("/agents/remove", { owner: owner.subject, identifier: key, name, byOwner });
  }

  /** Those of the hashes whose token OneCLI does not know. */
  async findUnknownTokens(tokenHashes: string[]): Promise<string[]> {
    return (
      unknownTokensSchema.safeParse(await this.#call("/agents/check", { tokenHashes })).data?.unknown ?? unreadable()
    );
  }

  async caBundle(): Promise<string> {
    return caBundleSchema.safeParse(await this.#call("/ca")).data?.caCertificate ?? unreadable();
  }

  async setSuspended(subject: Subject, suspended: boolean): Promise<void> {
    await this.#call(suspended ? "/owners/suspend" : "/owners/unsuspend", { owner: subject });
  }

  async purge(subject: Subject): Promise<void> {
    await this.#call("/owners/purge", { owner: subject }, PURGE_TIMEOUT_MS);
  }

  async #call(path: string, json?: object, timeoutMs = TIMEOUT_MS): Promise<unknown> {
    const outage = this.#outage;
    // During an outage one call at a time finds out whether it is over.
    if (outage && (this.#probing || performance.now() < outage.until)) throw outage.error;
    if (outage) this.#probing = true;
    try {
      const response = await this.#send(path, json, timeoutMs).catch((cause: unknown) => {
        const error = new RegistrarError("Cannot reach OneCLI", { cause });
        this.#outage = { error, until: performance.now() + PAUSE_MS };
        throw error;
      });
      this.#outage = undefined;
      if (response.status < 300) return response.json;
      const cause = errorSchema.safeParse(response.json).data?.error;
      throw new RegistrarError(`OneCLI answered ${response.status} to ${path}`, { cause });
    } finally {
      if (outage) this.#probing = false;
    }
  }

  async #send(path: string, json: object | undefined, timeoutMs: number): Promise<JsonResponse> {
    const attempt = async (): Promise<JsonResponse> => {
      const headers = { authorization: `Bearer ${await this.#accessToken()}` };
      if (json) this.#beforeWrite();
      return requestJson(`${this.#config.ONECLI_URL}/api/registrar${path}`, { json, headers, timeoutMs });
    };
    let response = await attempt();
    if (response.status === 401) {
      this.#token = undefined;
      response = await attempt();
    }
    if (response.status === 401 || response.status === 503) throw new Error(`It answered ${response.status}`);
    return response;
  }

  /** Renews in the background, so that no wake waits for the issuer. */
  async #accessToken(): Promise<string> {
    const token = this.#token;
    if (!token || performance.now() >= token.expiresAt) return this.#renew();
    if (performance.now() >= token.renewAt) this.#renew().catch(() => undefined);
    return token.value;
  }

  readonly #renew = singleFlight(async (): Promise<string> => {
    const client = { id: this.#config.OPERATOR_CLIENT_ID, secret: this.#config.OPERATOR_CLIENT_SECRET };
    const askedAt = performance.now();
    const tokens = await requestTokens(this.#issuer, client, { grant_type: "client_credentials" });
    const lifeMs = (tokens.expires_in ?? 60) * 1000;
    this.#token = { value: tokens.access_token, renewAt: askedAt + lifeMs / 2, expiresAt: askedAt + lifeMs * 0.9 };
    return tokens.access_token;
  });
}

function unreadable(): never {
  throw new RegistrarError("OneCLI's answer is not what its API describes");
}
