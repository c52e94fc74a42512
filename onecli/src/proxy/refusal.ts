/** The proxy's own answers. Agents and their owners read them, so each says what to do. */
import { errorCode } from "@humr/lib/errors";
import type { Decision } from "@humr/lib/onecli/audit";
import { errors } from "undici";
import { PrivateDestinationError } from "../net/guard.ts";

interface RefusalOptions {
  /** For the audit trail. Without one, the request was let through and the destination failed. */
  decision?: Decision;
  ruleId?: string;
  retryAfterSeconds?: number;
  fields?: object;
}

export class Refusal extends Error {
  override readonly name = "Refusal";
  readonly status: number;
  readonly code: string;
  readonly options: RefusalOptions;

  constructor(status: number, code: string, message: string, options: RefusalOptions = {}) {
    super(message);
    this.status = status;
    this.code = code;
    this.options = options;
  }

  render(): { headers: Record<string, string>; body: string } {
    const { fields, retryAfterSeconds } = this.options;
    const body = `${JSON.stringify({ error: this.code, message: this.message, ...fields })}\n`;
    const headers = {
      "content-type": "application/json",
      "content-length": String(Buffer.byteLength(body)),
      "x-humr-error": this.code,
      ...(this.status === 407 && { "proxy-authenticate": 'Basic realm="Humr"' }),
      ...(retryAfterSeconds && { "retry-after": String(retryAfterSeconds) }),
      // Anthropic's and OpenAI's SDKs obey this header.
      ...(this.status < 500 && !retryAfterSeconds && { "x-should-retry": "false" }),
    };
    return { headers, body };
  }
}

export const unauthenticated = (): Refusal =>
  new Refusal(407, "proxy_authentication_required", "The proxy needs this agent's token, as HTTPS_PROXY has it");

export const suspended = (): Refusal =>
  new Refusal(403, "account_suspended", "The owner of this agent is suspended", { decision: "suspended" });

export const revoked = (): Refusal =>
  new Refusal(403, "access_revoked", "This agent's access was revoked during the request", { decision: "blocked" });

export const malformed = (message: string): Refusal =>
  new Refusal(400, "invalid_request", message, { decision: "invalid_request" });

export const overloaded = (message: string): Refusal =>
  new Refusal(503, "overloaded", message, { decision: "overloaded", retryAfterSeconds: 1 });

export const unavailable = (): Refusal =>
  new Refusal(503, "unavailable", "The proxy cannot check this request at the moment", {
    decision: "overloaded",
    retryAfterSeconds: 5,
  });

export const privateDestination = (host: string): Refusal =>
  new Refusal(403, "private_destination", `${host} is on a private network. An administrator can allow it`, {
    decision: "private_destination",
  });

/** A fault of the destination's that the proxy itself has found. The agent is shown the code, so it is a fixed word. */
export class UpstreamError extends Error {
  override readonly name = "UpstreamError";
  readonly code: string;

  constructor(code: string) {
    super(code);
    this.code = code;
  }
}

/** Names only the error's code, because its message can hold addresses, or a URL with the credential in it. */
export function destinationFailure(host: string, error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof PrivateDestinationError) return privateDestination(host);
  const code = errorCode(error) ?? (error instanceof errors.HTTPParserError ? "INVALID_HTTP" : "UNKNOWN");
  if (/TIMEOUT|TIMEDOUT/.test(code))
    return new Refusal(504, "gateway_timeout", `${host} did not answer in time (${code})`);
  if (/CERT|SIGNATURE/.test(code)) {
    return new Refusal(502, "bad_certificate", `The certificate of ${host} cannot be trusted (${code})`);
  }
  return new Refusal(502, "bad_gateway", `${host} gave no usable answer (${code})`);
}
