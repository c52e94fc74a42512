import type { Service } from "@humr/lib/service";
import { createExpressMiddleware } from "@trpc/server/adapters/express";
import type { Request, RequestHandler } from "express";
import { Counter } from "prom-client";
import { ApiError, reportError } from "../errors.ts";
import { errorHeaders } from "../http/answer-error.ts";
import type { Context, Services } from "./context.ts";
import { appRouter } from "./router.ts";
import { explain, MAX_BODY_BYTES, toTrpcError } from "./trpc.ts";

const MAX_BATCH_SIZE = 50;

async function createContext(services: Services, request: Request): Promise<Context> {
  const caller = await services.authenticator.authenticate(request);
  // tRPC would also run a mutation for a form, which any site can send.
  if (request.method === "POST" && !request.get("content-type")?.startsWith("application/json")) {
    throw new ApiError("InvalidInput", 'Send the input with "Content-Type: application/json".');
  }
  return { ...services, caller };
}

/** Serves the router, at `/api/trpc`. */
export function trpcHandler(services: Services, { logger, metrics }: Service): RequestHandler {
  const failures = new Counter({
    name: "humr_api_errors_total",
    help: "API calls that failed",
    labelNames: ["reason"],
    registers: [metrics],
  });
  return createExpressMiddleware({
    router: appRouter,
    maxBodySize: MAX_BODY_BYTES,
    maxBatchSize: MAX_BATCH_SIZE,
    createContext: ({ req }) =>
      createContext(services, req).catch((error: unknown) => {
        throw toTrpcError(error);
      }),
    responseMeta: ({ errors: [error] }) => ({ headers: new Headers(error ? errorHeaders(explain(error)) : {}) }),
    onError({ error, path }) {
      failures.inc({ reason: reportError(explain(error), logger, { procedure: path }).reason });
    },
  });
}
