import { z } from "zod";
import { singleFlight } from "../async.ts";
import { setting } from "../config.ts";
import { requestJson } from "../http.ts";
import { IssuerUnavailableError } from "./errors.ts";

export const issuerSettings = {
  /** The `iss` of tokens, to the letter. */
  OAUTH_ISSUER: setting.exactUrl,
  /** Where this service reaches the issuer, when the public URL will not do. */
  OAUTH_INTERNAL_URL: setting.url.optional(),
};

export const ISSUER_TIMEOUT_MS = 5000;

const discoverySchema = z.object({
  issuer: z.string(),
  authorization_endpoint: z.url(),
  token_endpoint: z.url(),
  jwks_uri: z.url(),
  end_session_endpoint: z.url().optional(),
});

export interface Endpoints {
  /** For browsers. */
  authorization: string;
  endSession: string | undefined;
  /** For this service. */
  token: string;
  keys: string;
}

/** An OpenID provider. Discovery happens on first use, so a service can start while its issuer is down. */
export class Issuer {
  readonly url: string;
  readonly #publicBase: string;
  readonly #internalBase: string;
  #endpoints: Endpoints | undefined;

  constructor(url: string, internalUrl?: string) {
    this.url = url;
    this.#publicBase = url.replace(/\/+$/, "");
    this.#internalBase = internalUrl ?? this.#publicBase;
  }

  /** @throws IssuerUnavailableError */
  async endpoints(): Promise<Endpoints> {
    return (this.#endpoints ??= await this.#discover());
  }

  readonly #discover = singleFlight(async (): Promise<Endpoints> => {
    const address = `${this.#internalBase}/.well-known/openid-configuration`;
    const response = await requestJson(address, { timeoutMs: ISSUER_TIMEOUT_MS }).catch((cause: unknown) => {
      throw new IssuerUnavailableError(`Cannot reach ${address}`, { cause });
    });
    const { data } = discoverySchema.safeParse(response.json);
    if (!data) throw new IssuerUnavailableError(`${address} answered ${response.status} with no discovery document`);
    if (data.issuer !== this.url) {
      throw new IssuerUnavailableError(`${address} names the issuer ${data.issuer}, but OAUTH_ISSUER is ${this.url}`);
    }
    const toPublic = (url: string): string => rebase(url, this.#internalBase, this.#publicBase);
    const toInternal = (url: string): string => rebase(url, this.#publicBase, this.#internalBase);
    return {
      authorization: toPublic(data.authorization_endpoint),
      endSession: data.end_session_endpoint && toPublic(data.end_session_endpoint),
      token: toInternal(data.token_endpoint),
      keys: toInternal(data.jwks_uri),
    };
  });
}

function rebase(url: string, from: string, to: string): string {
  return url.startsWith(`${from}/`) ? to + url.slice(from.length) : url;
}
