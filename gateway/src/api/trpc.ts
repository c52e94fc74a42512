import { initTRPC, TRPCError } from "@trpc/server";
import { ZodError } from "zod";
import type { Topic } from "../changes.ts";
import { ApiError, toApiError, type ErrorReason } from "../errors.ts";
import { describeFaults } from "../inputs.ts";
import type { Context } from "./context.ts";

export const MAX_BATCH_SIZE = 50;
const PING_MS = 15_000;

/** Translates any error of a call, ours or tRPC's, into what the caller is told. */
export function explain(error: TRPCError): ApiError {
  const { code, cause } = error;
  if (cause instanceof ApiError) return cause;
  if (code === "INTERNAL_SERVER_ERROR") return toApiError(cause ?? error);
  if (code === "NOT_FOUND") return new ApiError("NotFound", "There is no such procedure.");
  if (error.message.startsWith("Batch call exceeds")) {
    return new ApiError("InvalidInput", `A batch may hold ${MAX_BATCH_SIZE} calls.`);
  }
  if (cause instanceof ZodError) return new ApiError("InvalidInput", describeFaults(cause));
  // A JSON parser's message quotes the text, which may hold a secret.
  return new ApiError("InvalidInput", cause?.name === "SyntaxError" ? "The input is not valid JSON." : error.message);
}

export function toTrpcError(error: unknown): TRPCError {
  const cause = toApiError(error);
  return new TRPCError({ code: cause.code, message: cause.message, cause });
}

export interface Meta {
  /** The topic to publish after the mutation, for data that no Kubernetes watch covers. */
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

/** Counts an answer against the caller's limits. A mutation's answer is never refused, since it has taken effect. */
function countAnswer({ limits, caller, memory }: Context, type: string, data: unknown): void {
  const bytes = Buffer.byteLength(JSON.stringify(data ?? null));
  limits.chargeForSize(caller, "read", bytes);
  if (type === "mutation") memory.charge(bytes);
  else memory.take(bytes);
}

/** Holds each call, batched or not, to the caller's limits, and gives our errors their codes. */
export const procedure = trpc.procedure.use(async ({ ctx, type, path, batchIndex, meta, next }) => {
  const { limits, caller, memory } = ctx;
  try {
    const result = await limits.runBounded(caller, path, async () => {
      // The first call of a batch runs in the turn of the request itself.
      if (batchIndex > 0) await limits.waitForTurn(caller);
      await limits.spend(caller, type === "mutation" ? "write" : "read");
      memory.take(0); // Refuses before any work if the budget is already exceeded.
      const outcome = await next();
      if (outcome.ok) countAnswer(ctx, type, outcome.data);
      return outcome;
    });
    if (!result.ok && result.error.code === "INTERNAL_SERVER_ERROR") throw result.error.cause ?? result.error;
    if (result.ok && meta?.changes) await ctx.changes.publish(caller.owner.label, meta.changes);
    return result;
  } catch (error) {
    throw toTrpcError(error);
  }
});
