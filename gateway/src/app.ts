import { errorCode } from "@humr/lib/errors";
import { answerHealth, answerReadiness } from "@humr/lib/probes";
import type { Service } from "@humr/lib/service";
import express, { Router, type ErrorRequestHandler, type Express, type RequestHandler } from "express";
import { Histogram } from "prom-client";
import { z } from "zod";
import { loginRoutes } from "./auth/login-routes.ts";
import { logoutRoutes } from "./auth/logout-routes.ts";
import type { Auth } from "./auth/auth.ts";
import { ApiError, notFound, reportError } from "./errors.ts";
import { answerError } from "./http/answer-error.ts";
import { BODY_TIMEOUT_MS, tooSlow } from "./http/body.ts";
import { cutWhenUnread } from "./http/client.ts";
import { securityHeaders } from "./http/security-headers.ts";
import type { Admission } from "./limits/admission.ts";

const AREAS = ["/api/trpc", "/api/oauth", "/api", "/auth"];

/** How Express and its parsers mark a request that they could not read. */
const clientFaultSchema = z.object({ status: z.number().min(400).max(499) });

/** Admission, headers, probes, login and the one error handler, around the routes given. */
export function createApp(
  auth: Auth,
  admission: Admission,
  service: Service,
  routes: readonly RequestHandler[],
): Express {
  const { config } = auth;
  return express()
    .disable("etag")
    .use(admit(admission))
    .use(securityHeaders(config.PUBLIC_URL, config.OAUTH_ISSUER))
    .get("/healthz", answerHealth)
    .get("/readyz", (_request, response) => answerReadiness(service, response))
    .use(measure(service), (_request, response, next) => {
      cutWhenUnread(response);
      next();
    })
    .use("/auth", limitBodyTime)
    .use(["/api", "/auth"], (_request, response, next) => {
      response.set("cache-control", "no-store");
      next();
    })
    .get("/api/auth/config", (_request, response) => {
      response.json({
        issuer: config.OAUTH_ISSUER,
        clientId: config.CLI_CLIENT_ID,
        namespace: config.AGENTS_NAMESPACE,
      });
    })
    .use(loginRoutes(auth), logoutRoutes(auth), ...routes)
    .use((_request, _response, next) => next(notFound("route")))
    .use(handleError(service));
}

/**
 * Express's own matching picks the queue, so every spelling of a path that reaches an API route waits as its user.
 * The UI's files and the login wait as anonymous, because they must work while the database or the issuer is down.
 */
function admit(admission: Admission): Router {
  return Router()
    .use("/api", async (request, response, next) => {
      await admission.waitAsUser(request, response);
      if (!response.destroyed) next("router");
    })
    .use(async (request, response, next) => {
      await admission.waitAsAnonymous(request, response);
      if (!response.destroyed) next();
    });
}

function handleError({ logger }: Service): ErrorRequestHandler {
  return (error: unknown, request, response, _next) => {
    if (errorCode(error) === "ERR_STREAM_PREMATURE_CLOSE") return; // The client left during a download.
    const status = error instanceof ApiError ? undefined : clientFaultSchema.safeParse(error).data?.status;
    if (status === undefined) answerError(response, reportError(error, logger, { path: request.path }));
    else if (status === 413) answerError(response, new ApiError("TooLarge", "The request is too large."));
    else answerError(response, new ApiError("InvalidInput", "The request's address or body cannot be read."));
  };
}

/** Gives Express's body parsers a deadline. The server's own is far longer, to allow uploads through the relay. */
const limitBodyTime: RequestHandler = (request, response, next) => {
  if (request.method !== "GET") {
    const timer = setTimeout(() => request.complete || answerError(response, tooSlow()), BODY_TIMEOUT_MS);
    response.once("close", () => clearTimeout(timer));
  }
  next();
};

function measure({ metrics }: Service): RequestHandler {
  const durations = new Histogram({
    name: "humr_gateway_request_duration_seconds",
    help: "Time to answer, apart from relayed requests and subscriptions",
    labelNames: ["area", "status"],
    registers: [metrics],
  });
  return (request, response, next) => {
    const stopTimer = durations.startTimer({ area: AREAS.find((area) => request.path.startsWith(area)) ?? "/" });
    response.once("finish", () => {
      if (response.get("content-type") !== "text/event-stream") stopTimer({ status: response.statusCode });
    });
    next();
  };
}
