import { z } from "zod";

const statusSchema = z.object({ message: z.string().optional(), reason: z.string().optional() });

/** The API server refused a request. The message is the server's own, and may quote the object. */
export class KubeError extends Error {
  override readonly name = "KubeError";
  readonly status: number;
  /** As in a `Status`: `NotFound`, `AlreadyExists`, `Conflict`, `Invalid`, `Forbidden`... */
  readonly reason: string;

  constructor(status: number, body: unknown) {
    const { message, reason } = statusSchema.safeParse(body).data ?? {};
    super(message ?? `The Kubernetes API answered ${status}`);
    this.status = status;
    this.reason = reason ?? "Unknown";
  }
}

/** No whole answer came from the API server in time. A write may still have happened. */
export class KubeUnavailableError extends Error {
  override readonly name = "KubeUnavailableError";
}

/** The answer was given up, since it was more than the caller would hold. */
export class KubeTooLargeError extends KubeUnavailableError {}

/** The text cannot be a name or label value, so nothing was sent. */
export class InvalidNameError extends Error {
  override readonly name = "InvalidNameError";
}

export function hasStatus(error: unknown, ...statuses: number[]): error is KubeError {
  return error instanceof KubeError && statuses.includes(error.status);
}

/** For `.catch`: turns "not found" into undefined. */
export function ignoreNotFound(error: unknown): undefined {
  if (!hasStatus(error, 404)) throw error;
  return undefined;
}
