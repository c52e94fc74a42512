import { InvalidTokenError, IssuerUnavailableError } from "@humr/lib/oidc/errors";
import type { Logger } from "@humr/lib/logger";

const STATUSES = {
  BAD_REQUEST: 400,
  UNAUTHORIZED: 401,
  FORBIDDEN: 403,
  NOT_FOUND: 404,
  TIMEOUT: 408,
  CONFLICT: 409,
  PAYLOAD_TOO_LARGE: 413,
  TOO_MANY_REQUESTS: 429,
  INTERNAL_SERVER_ERROR: 500,
  BAD_GATEWAY: 502,
  SERVICE_UNAVAILABLE: 503,
  GATEWAY_TIMEOUT: 504,
} as const;

/** Every reason that a client may act on, with the tRPC code that it is reported under. */
const CODES = {
  InvalidInput: "BAD_REQUEST",
  LoginRequired: "UNAUTHORIZED",
  RoleRequired: "FORBIDDEN",
  Suspended: "FORBIDDEN",
  CrossOrigin: "FORBIDDEN",
  QuotaExceeded: "FORBIDDEN",
  NotFound: "NOT_FOUND",
  TooSlow: "TIMEOUT",
  Conflict: "CONFLICT",
  Hibernated: "CONFLICT",
  NotReady: "CONFLICT",
  TooLarge: "PAYLOAD_TOO_LARGE",
  RateLimited: "TOO_MANY_REQUESTS",
  Internal: "INTERNAL_SERVER_ERROR",
  Misconfigured: "INTERNAL_SERVER_ERROR",
  AgentFailed: "BAD_GATEWAY",
  ProviderFailed: "BAD_GATEWAY",
  Unavailable: "SERVICE_UNAVAILABLE",
  AgentTimeout: "GATEWAY_TIMEOUT",
} as const satisfies Record<string, keyof typeof STATUSES>;

export type ErrorReason = keyof typeof CODES;

/** A failure that the caller is told about. The message is for them; the cause is for the log alone. */
export class ApiError extends Error {
  override readonly name = "ApiError";
  readonly reason: ErrorReason;
  readonly code: keyof typeof STATUSES;
  readonly status: number;
  readonly retryAfterSeconds: number | undefined;

  constructor(reason: ErrorReason, message: string, options: ErrorOptions & { retryAfterSeconds?: number } = {}) {
    super(message, options);
    this.reason = reason;
    this.code = CODES[reason];
    this.status = STATUSES[this.code];
    this.retryAfterSeconds = options.retryAfterSeconds;
  }
}

/** The same words for an object that is missing and one that is someone else's. */
export function notFound(kind: string): ApiError {
  return new ApiError("NotFound", `There is no such ${kind}.`);
}

export function rateLimited(message: string, retryAfterSeconds = 1): ApiError {
  return new ApiError("RateLimited", message, { retryAfterSeconds });
}

export function unreadableAddress(): ApiError {
  return new ApiError("InvalidInput", "The request's address cannot be read.");
}

export function loginEnded(): ApiError {
  return new ApiError("LoginRequired", "Your login has ended. Log in again.");
}

export function unavailable(what: string, cause?: unknown): ApiError {
  return new ApiError("Unavailable", `${what} is not available right now. Try again in a moment.`, { cause });
}

export function misconfigured(cause: unknown): ApiError {
  const message = "Humr is not set up correctly, and logging in again will not help. Tell your administrator.";
  return new ApiError("Misconfigured", message, { cause });
}

/** What the caller may know of any failure. */
export function toApiError(error: unknown): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof InvalidTokenError) return new ApiError("LoginRequired", `${error.message}.`);
  if (error instanceof IssuerUnavailableError) return unavailable("The login service", error);
  return new ApiError("Internal", "Something went wrong on our side. Try again later.", { cause: error });
}

/** Like `toApiError`, for the one place that answers: it logs the failures that are not the caller's doing. */
export function reportError(error: unknown, logger: Logger, fields: Record<string, unknown> = {}): ApiError {
  const known = toApiError(error);
  if (known.status >= 500) {
    const level = known.status === 500 ? "error" : "warn";
    logger[level]("A request failed", { ...fields, reason: known.reason, error: known.cause ?? known });
  }
  return known;
}
