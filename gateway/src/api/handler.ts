import type { Service } from "@humr/lib/service";
import { createExpressMiddleware } from "@trpc/server/adapters/express";
import type { Request, RequestHandler, Response } from "express";
import { Counter } from "prom-client";
import { ApiError, notFound, reportError, unreadableAddress } from "../errors.ts";
import { errorHeaders } from "../http/answer-error.ts";
import { decodeText, readBytes } from "../http/body.ts";
import { onClose } from "../http/client.ts";
import { requireModestJson } from "../http/json-shape.ts";
import { queryOf } from "../http/query.ts";
import type { Context, Services } from "./context.ts";
import { appRouter } from "./router.ts";
import { explain, MAX_BATCH_SIZE, toTrpcError } from "./trpc.ts";

const MAX_BODY_BYTES = 512 * 1024;

/** Authenticates, applies the caller's limits, and reads a POST's text into `request.body`. @throws ApiError */
async function prepare(services: Services, request: Request, response: Response): Promise<Context> {
  const { authenticator, limits } = services;
  const caller = await authenticator.authenticate(request);
  onClose(response, limits.acquire(caller, "calls", request.path.split(/,|%2c/i).length));
  const memory = limits.memoryFor(caller, response);
  if (request.method === "POST") {
    // tRPC would also run a mutation for a form, which any site can send.
    if (!/^application\/json\s*(;|$)/i.test(request.get("content-type") ?? "")) {
      throw new ApiError("InvalidInput", 'Send the input with "Content-Type: application/json".');
    }
    const bytes = await readBytes(request, MAX_BODY_BYTES, memory);
    limits.chargeForSize(caller, "write", bytes.length);
    const text = decodeText(bytes);
    requireModestJson(text);
    request.body = text;
  } else {
    requireModestJson(queryOf(request.url).get("input") ?? "");
  }
  return { ...services, caller, memory };
}

/** The adapter builds a Fetch API Request, and reports what that cannot express as a fault of ours. @throws ApiError */
function requireFetchable({ method, url, headers }: Request): void {
  if (method === "TRACE") throw notFound("route");
  const address = URL.parse(url, `http://${headers.host ?? "localhost"}`);
  if (!address || address.username || address.password) throw unreadableAddress();
}

/** Serves the router, at `/api/trpc`. */
export function trpcHandler(services: Services, { logger, metrics }: Service): RequestHandler {
  const failures = new Counter({
    name: "humr_api_errors_total",
    help: "API calls that failed",
    labelNames: ["reason"],
    registers: [metrics],
  });
  const serve = createExpressMiddleware({
    router: appRouter,
    maxBatchSize: MAX_BATCH_SIZE,
    createContext: ({ res }) => res.locals.context as Promise<Context>,
    responseMeta: ({ errors: [error] }) => ({ headers: new Headers(error ? errorHeaders(explain(error)) : {}) }),
    onError({ error, path }) {
      failures.inc({ reason: reportError(explain(error), logger, { procedure: path }).reason });
    },
  });
  return async (request, response, next) => {
    requireFetchable(request);
    // Given no body, tRPC would read one itself: for anyone, uncounted and at any pace.
    request.body = "";
    const context = prepare(services, request, response).catch((error: unknown) => {
      throw toTrpcError(error);
    });
    // A refusal goes through tRPC too, so that each call of a batch and a subscription get it in their own format.
    response.locals.context = context;
    await Promise.allSettled([context]);
    if (!response.destroyed) await serve(request, response, next);
  };
}
