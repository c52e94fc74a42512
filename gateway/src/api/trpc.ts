import { initTRPC, TRPCError } from "@trpc/server";
import { ZodError } from "zod";
import type { Topic } from "../changes.ts";
import { ApiError, toApiError, type ErrorReason } from "../errors.ts";
import { describeFaults } from "../inputs.ts";
import type { Context } from "./context.ts";

export const MAX_BODY_BYTES = 512 * 1024;
const PING_MS = 15_000;

/** Our own errors, and tRPC's, as the caller is told them. */
export function explain(error: TRPCError): ApiError {
  const { code, cause } = error;
  if (cause instanceof ApiError) return cause;
  if (code === "INTERNAL_SERVER_ERROR") return toApiError(cause ?? error);
  if (code === "NOT_FOUND") return new ApiError("NotFound", "There is no such procedure.");
  if (code === "PAYLOAD_TOO_LARGE") return new ApiError("TooLarge", `A request may hold ${MAX_BODY_BYTES / 1024} KiB.`);
  if (cause instanceof ZodError) return new ApiError("InvalidInput", describeFaults(cause));
  // A JSON parser's message quotes the text, which may hold a secret.
  return new ApiError("InvalidInput", cause?.name === "SyntaxError" ? "The input is not valid JSON." : error.message);
}

export function toTrpcError(error: unknown): TRPCError {
  const cause = toApiError(error);
  return new TRPCError({ code: cause.code, message: cause.message, cause });
}

export interface Meta {
  /** What a mutation changes, when no watch would tell of it. */
  changes?: Topic;
}

const trpc = initTRPC
  .context<Context>()
  .meta<Meta>()
  .create({
    isDev: false,
    sse: { ping: { enabled: true, intervalMs: PING_MS }, client: { reconnectAfterInactivityMs: 3 * PING_MS } },
    errorFormatter({ shape, error }) {
      const { message, reason } = explain(error);
      const data: typeof shape.data & { reason: ErrorReason } = { ...shape.data, reason };
      return { ...shape, message, data };
    },
  });

export const router = trpc.router;

/** Counts each call, batched or not, against the caller's limit, and gives our errors their codes. */
export const procedure = trpc.procedure.use(async ({ ctx, type, meta, next }) => {
  await ctx.limits.spend(ctx.caller, type === "mutation" ? "write" : "read").catch((error: unknown) => {
    throw toTrpcError(error);
  });
  const result = await next();
  if (!result.ok && result.error.code === "INTERNAL_SERVER_ERROR") throw toTrpcError(result.error.cause);
  if (result.ok && meta?.changes) await ctx.changes.publish(ctx.caller.owner, meta.changes);
  return result;
});
