import type { ApiError } from "../errors.ts";

/** How Kubernetes clients are told of a failure. */
export interface Status {
  kind: "Status";
  apiVersion: "v1";
  metadata: object;
  status: "Failure";
  code: number;
  reason?: string;
  message: string;
  details?: unknown;
}

const REASONS: Partial<Record<number, string>> = {
  400: "BadRequest",
  401: "Unauthorized",
  403: "Forbidden",
  404: "NotFound",
  405: "MethodNotAllowed",
  408: "Timeout",
  409: "Conflict",
  413: "RequestEntityTooLarge",
  415: "UnsupportedMediaType",
  429: "TooManyRequests",
  500: "InternalError",
  503: "ServiceUnavailable",
};

/** A refusal, ours or the API server's, that the caller may read. */
export class StatusError extends Error {
  override readonly name = "StatusError";
  readonly status: Status;
  /** The `Warning` headers that came with it. */
  warnings: string[] = [];

  constructor(code: number, message: string, { reason = REASONS[code], details }: Partial<Status> = {}) {
    super(message);
    this.status = { kind: "Status", apiVersion: "v1", metadata: {}, status: "Failure", code, reason, message, details };
  }

  static of({ status, message }: ApiError): StatusError {
    return new StatusError(status, message);
  }
}

export const forbidden = (message: string): StatusError => new StatusError(403, message);

/** Word for word as the API server says it, whether the object is missing or someone else's. */
export function missing(plural: string, name: string): StatusError {
  return new StatusError(404, `${plural} "${name}" not found`, { details: { name, kind: plural } });
}

export function nameTaken(name: string): StatusError {
  const message = `the name "${name}" is taken. Names are shared by all users, so choose another`;
  return new StatusError(409, message, { reason: "AlreadyExists", details: { name, kind: "configmaps" } });
}

export function outdated(name: string): StatusError {
  const cause = "the object has been modified; please apply your changes to the latest version and try again";
  const details = { name, kind: "configmaps" };
  return new StatusError(409, `Operation cannot be fulfilled on configmaps "${name}": ${cause}`, { details });
}
