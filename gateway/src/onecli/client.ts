import { requestJson, type JsonRequest, type JsonResponse } from "@humr/lib/http";
import { errorSchema } from "@humr/lib/onecli/common";
import type { z } from "zod";
import type { Caller } from "../auth/authenticator.ts";
import type { TokenExchange } from "../auth/exchange.ts";
import { ApiError, misconfigured, notFound, unavailable, type ErrorReason } from "../errors.ts";

/** OneCLI's name in messages, since users never learn its own. */
const STORE = "The credential store";
const MAX_RESPONSE_BYTES = 16 * 1024 * 1024;
/** A path segment that cannot leave its place, however the server decodes it. */
const SAFE_SEGMENT = /^[\w-]+$/;

/** The statuses whose text is written for the user. */
const REASONS: Partial<Record<number, ErrorReason>> = {
  400: "InvalidInput",
  403: "Suspended",
  409: "Conflict",
  410: "Conflict",
  413: "TooLarge",
  429: "RateLimited",
  502: "ProviderFailed",
};

export interface Call extends Pick<JsonRequest, "method" | "json" | "timeoutMs" | "signal"> {
  /** What a 404 is missing, in the user's words. */
  kind: string;
  /** The segments after `/api`. They may be the user's input. */
  path: readonly string[];
  query?: Record<string, string | number | boolean | undefined>;
}

/** Calls OneCLI as the caller. It is sent their exchanged token, and is told nothing else of who they are. */
export class OnecliClient {
  readonly #url: string;
  readonly #exchange: TokenExchange;

  constructor(url: string, exchange: TokenExchange) {
    this.#url = url;
    this.#exchange = exchange;
  }

  async fetch<Result>(caller: Caller, schema: z.ZodType<Result>, call: Call): Promise<Result> {
    return schema.parse(await this.send(caller, call));
  }

  async send(caller: Caller, call: Call): Promise<unknown> {
    if (!call.path.every((segment) => SAFE_SEGMENT.test(segment))) throw notFound(call.kind);
    const login = await caller.login();
    const token = await this.#exchange.tokenFor(login);
    let response = await this.#request(token, call);
    if (response.status === 401) response = await this.#request(await this.#exchange.tokenFor(login, token), call);
    if (response.status >= 200 && response.status < 300) return response.json;
    throw explainRefusal(response, call.kind);
  }

  async #request(token: string, { path, query = {}, kind, ...options }: Call): Promise<JsonResponse> {
    const url = new URL(`${this.#url}/api/${path.join("/")}`);
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined) url.searchParams.set(name, String(value));
    }
    const headers = { authorization: `Bearer ${token}` };
    return requestJson(url.href, { ...options, headers, maxBytes: MAX_RESPONSE_BYTES }).catch((cause: unknown) => {
      throw unavailable(STORE, cause);
    });
  }
}

function explainRefusal({ status, json }: Pick<JsonResponse, "status" | "json">, kind: string): ApiError {
  if (status === 404) return notFound(kind);
  const text = errorSchema.safeParse(json).data?.error;
  const cause = new Error(`OneCLI answered ${status}: ${text ?? "no error text"}`);
  // A token fresh from the issuer was refused, so the two disagree about the issuer or the audience.
  if (status === 401) return misconfigured(cause);
  const reason = REASONS[status];
  if (!reason || !text) return unavailable(STORE, cause);
  if (text === "approval_expired") return new ApiError(reason, "That request is no longer waiting for a decision.");
  return new ApiError(reason, text.replace(/onecli/gi, "Humr"), { cause });
}
