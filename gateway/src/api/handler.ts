import type { Service } from "@humr/lib/service";
import { resolveResponse } from "@trpc/server/http";
import type { Request, RequestHandler, Response } from "express";
import { Counter } from "prom-client";
import { ApiError, notFound, reportError } from "../errors.ts";
import { errorHeaders } from "../http/answer-error.ts";
import { decodeText, readBytes } from "../http/body.ts";
import { onClose } from "../http/client.ts";
import { requireModestJson } from "../http/json-shape.ts";
import { queryOf } from "../http/query.ts";
import type { Context, Services } from "./context.ts";
import { appRouter } from "./router.ts";
import { explain, MAX_BATCH_SIZE, toTrpcError } from "./trpc.ts";
import { sendWebResponse, toWebRequest } from "./web-adapter.ts";

const MAX_BODY_BYTES = 512 * 1024;

interface Admitted {
  context: Context;
  /** Null unless it is a POST. */
  body: string | null;
}

/** Reads the body too, which tRPC would collect for anyone, uncounted and at any pace. @throws ApiError */
async function admit(services: Services, request: Request, response: Response): Promise<Admitted> {
  const { authenticator, limits } = services;
  const caller = await authenticator.authenticate(request);
  onClose(response, limits.takePlace(caller, "calls", request.path.split(/,|%2c/i).length));
  const holding = limits.hold(caller, response);
  const context = { ...services, caller, holding };
  if (request.method !== "POST") {
    requireModestJson(queryOf(request.url).get("input") ?? "");
    return { context, body: null };
  }
  // tRPC would also run a mutation for a form, which any site can send.
  if (!/^application\/json\s*(;|$)/i.test(request.get("content-type") ?? "")) {
    throw new ApiError("InvalidInput", 'Send the input with "Content-Type: application/json".');
  }
  const bytes = await readBytes(request, MAX_BODY_BYTES, holding);
  limits.spendOnSize(caller, "write", bytes.length);
  const body = decodeText(bytes);
  requireModestJson(body);
  return { context, body };
}

/** Serves the router, at `/api/trpc`. */
export function trpcHandler(services: Services, { logger, metrics }: Service): RequestHandler {
  const failures = new Counter({
    name: "humr_api_errors_total",
    help: "API calls that failed",
    labelNames: ["reason"],
    registers: [metrics],
  });
  return async (request, response) => {
    if (request.method === "TRACE") throw notFound("route"); // The Fetch API cannot express it.
    const admitted = admit(services, request, response).catch((error: unknown) => {
      throw toTrpcError(error);
    });
    // tRPC reports a refusal, so that each call of a batch and a subscription get it in their own format.
    const { body } = await admitted.catch(() => ({ body: null }));
    if (response.destroyed) return;
    const answer = await resolveResponse({
      req: toWebRequest(request, response, body),
      error: null,
      path: request.path.slice(request.path.lastIndexOf("/") + 1),
      router: appRouter,
      maxBatchSize: MAX_BATCH_SIZE,
      createContext: async () => (await admitted).context,
      responseMeta: ({ errors: [error] }) => ({ headers: new Headers(error ? errorHeaders(explain(error)) : {}) }),
      onError({ error, path }) {
        failures.inc({ reason: reportError(explain(error), logger, { procedure: path }).reason });
      },
    });
    await sendWebResponse(answer, response);
  };
}
