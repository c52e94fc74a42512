import { createServer } from "node:https";
import type { Service } from "@humr/lib/service";
import { followCertificate } from "@humr/lib/tls";
import express, { type ErrorRequestHandler, type RequestHandler } from "express";
import { Counter } from "prom-client";
import type { Resources } from "../caches.ts";
import type { OperatorConfig } from "../settings.ts";
import type { Authorizer } from "./authorizer.ts";
import { mutate } from "./mutate.ts";
import { buildResponse, DeniedError, reviewSchema, type Admission, type Request } from "./review.ts";
import { Rights } from "./rights.ts";
import { validate } from "./validate.ts";

/** Room for the old and the new ConfigMap, of 1 MiB each before JSON's escapes. */
const MAX_BODY_BYTES = 8 * 1024 * 1024;
/** A body up to this size is always read: nearly every review fits, and memory holds one for every connection. */
const SMALL_BODY_BYTES = 64 * 1024;
const MAX_LARGE_BYTES = 64 * 1024 * 1024;
/** The API server itself gives up after this long. */
const SEND_TIMEOUT_MS = 10_000;
const MAX_CONNECTIONS = 1000;

type Config = Pick<
  OperatorConfig,
  "WEBHOOK_PORT" | "TLS_CERT_FILE" | "TLS_KEY_FILE" | "USERNAME_PREFIX" | "DEFAULT_QUOTA"
>;

export interface WebhookDependencies {
  isAllowed: Authorizer;
  resources: () => Resources | undefined;
}

/** Serves `/mutate` and `/validate`, and resolves with the port. Any fault is a 500, which the API server takes as a no. */
export async function startWebhook(
  config: Config,
  service: Service,
  dependencies: WebhookDependencies,
): Promise<number> {
  const { logger, metrics } = service;
  const reviews = new Counter({
    name: "humr_operator_admissions_total",
    help: "Admission reviews by their result",
    labelNames: ["webhook", "result"],
    registers: [metrics],
  });
  const route =
    (webhook: string, review: (request: Request, rights: Rights) => Promise<Admission>): RequestHandler =>
    async ({ body }, response) => {
      const request = reviewSchema.safeParse(body).data?.request;
      if (!request)
        return void response.status(400).json({ error: "The body is not an AdmissionReview of a ConfigMap" });
      const rights = new Rights(request.userInfo, config.USERNAME_PREFIX, dependencies.isAllowed);
      const outcome = await review(request, rights).catch((error: unknown) => {
        if (error instanceof DeniedError) return error;
        reviews.inc({ webhook, result: "error" });
        throw error;
      });
      reviews.inc({ webhook, result: outcome instanceof DeniedError ? "denied" : "allowed" });
      response.json(buildResponse(request, outcome));
    };
  const onError: ErrorRequestHandler = (
    error: Error & { type?: string; status?: number },
    _request,
    response,
    _next,
  ) => {
    // The body parser's errors have a type, and may quote the body.
    if (error.type) return void response.status(error.status ?? 400).json({ error: error.type });
    logger.error("An admission review failed", { error });
    response.status(500).json({ error: "The review failed" });
  };

  const app = express()
    .disable("x-powered-by")
    .disable("etag")
    .use(limitLargeBodies(), express.json({ limit: MAX_BODY_BYTES, inflate: false }));
  app.post("/mutate", route("mutate", mutate));
  app.post(
    "/validate",
    route("validate", (request, rights) =>
      validate(request, rights, { resources: dependencies.resources(), defaultQuota: config.DEFAULT_QUOTA }),
    ),
  );
  app.use(onError);

  const server = createServer(
    {
      // Longer than the API server keeps an idle connection, so that it never sends a review into one that is closing.
      keepAliveTimeout: 120_000,
      handshakeTimeout: SEND_TIMEOUT_MS,
      headersTimeout: SEND_TIMEOUT_MS,
      requestTimeout: SEND_TIMEOUT_MS,
      connectionsCheckingInterval: 1000,
    },
    app,
  );
  server.maxConnections = MAX_CONNECTIONS;
  await followCertificate(server, config, service);
  return service.listen(server, config.WEBHOOK_PORT);
}

/** Any pod that the network lets through can send a body, so the large ones share a budget. Small ones never wait. */
function limitLargeBodies(): RequestHandler {
  let heldBytes = 0;
  return ({ headers }, response, next) => {
    const bytes = Number(headers["content-length"] ?? (headers["transfer-encoding"] ? MAX_BODY_BYTES : 0));
    if (bytes <= SMALL_BODY_BYTES) next();
    else if (bytes > MAX_BODY_BYTES) response.status(413).json({ error: "A review may have at most 8 MiB" });
    else if (heldBytes + bytes > MAX_LARGE_BYTES)
      response.status(503).json({ error: "Too many large reviews at once" });
    else {
      heldBytes += bytes;
      response.once("close", () => (heldBytes -= bytes));
      next();
    }
  };
}
