import type { AppRouter } from "@humr/gateway/api/router";
import type { ErrorReason } from "@humr/gateway/errors";
import { isTRPCClientError } from "@trpc/client";

/** A failure outside tRPC whose message is meant for the user. */
export class ExplainedError extends Error {}

/** One that has a reason of the API's, as the routes outside tRPC give. */
export class RequestError extends ExplainedError {
  override readonly name = "RequestError";
  readonly reason: ErrorReason;

  constructor(reason: ErrorReason, message: string) {
    super(message);
    this.reason = reason;
  }
}

/** Undefined when the gateway itself did not answer. */
export function reasonOf(error: unknown): ErrorReason | undefined {
  if (error instanceof RequestError) return error.reason;
  return isTRPCClientError<AppRouter>(error) ? error.data?.reason : undefined;
}

export function messageOf(error: unknown): string {
  if (error instanceof ExplainedError) return error.message;
  if (reasonOf(error) && error instanceof Error) return error.message;
  return "Humr cannot be reached. Check your connection, and try again.";
}

/** Whether the user may not use Humr at all just now. */
export function locksOut(error: unknown): boolean {
  const reason = reasonOf(error);
  return reason === "LoginRequired" || reason === "RoleRequired" || reason === "Suspended";
}
