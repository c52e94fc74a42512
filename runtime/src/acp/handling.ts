import type { MaybePromise } from "@agentclientprotocol/sdk";
import { toRequestError } from "../errors.ts";

/** The SDK answers "Internal error" for whatever is not one of its own errors. */
export function withCause<Context, Result>(
  handler: (context: Context) => MaybePromise<Result>,
): (context: Context) => Promise<Result> {
  return async (context) => {
    try {
      return await handler(context);
    } catch (error) {
      throw toRequestError(error);
    }
  };
}
