import { createServer } from "node:http";
import { sleep } from "@humr/lib/async";
import { describeError, errorCode } from "@humr/lib/errors";
import type { Logger } from "@humr/lib/logger";
import { InvalidTokenError, IssuerUnavailableError } from "@humr/lib/oidc/errors";
import { Issuer } from "@humr/lib/oidc/issuer";
import { TokenVerifier } from "@humr/lib/oidc/verifier";
import type { Service } from "@humr/lib/service";
import express, { type ErrorRequestHandler, type RequestHandler, type Router } from "express";
import { sql } from "kysely";
import { Gauge, Histogram } from "prom-client";
import { z } from "zod";
import { RequestError } from "../errors.ts";
import { ProviderClient } from "../oauth/provider-client.ts";
import type { ApiConfig } from "../settings.ts";
import { Changes } from "../store/changes.ts";
import { openStore } from "../store/startup.ts";
import type { Store } from "../store/store.ts";
import { tooLarge } from "./admission.ts";
import { readCaBundle } from "./ca-bundle.ts";
import { buildRouter } from "./router.ts";

const EXPIRE_EVERY_MS = 10 * 60_000;
const MEASURE_EVERY_MS = 60_000;
/** Each open page of the UI holds a connection from the gateway, which waits on it for approvals. */
const MAX_CONNECTIONS = 5000;
const DEADLINES = {
  headersTimeout: 10_000,
  requestTimeout: 30_000,
  connectionsCheckingInterval: 1000,
  // Idle connections outlive the clients' own limit, so that it is the client who closes them.
  keepAliveTimeout: 65_000,
};

export async function startApi(config: ApiConfig, service: Service): Promise<{ port: number; router: Router }> {
  readCaBundle(config);
  const store = await openStore(config, service);
  const changes = new Changes(config, service);
  const providerClient = new ProviderClient(config, service);
  const verifier = new TokenVerifier(new Issuer(config.OAUTH_ISSUER, config.OAUTH_INTERNAL_URL));
  await verifier.prepare(service.logger);
  const router = buildRouter({ config, store, changes, providerClient }, verifier);

  const app = express().disable("x-powered-by").disable("etag");
  app.use(observe(service));
  app.use(["/api", "/v1"], router);
  app.use((_request, response) => response.status(404).json({ error: "No such route" }));
  app.use(answerErrors(service.logger));

  const upkeep = [expireRecords(store, config.AUDIT_RETENTION_DAYS, service), measureDatabase(store, service)];
  service.onStop(() => Promise.all(upkeep));
  const server = createServer(DEADLINES, app);
  server.maxConnections = MAX_CONNECTIONS;
  return { port: await service.listen(server, config.PORT), router };
}

function observe({ metrics }: Service): RequestHandler {
  const durations = new Histogram({
    name: "humr_onecli_request_duration_seconds",
    help: "Time to answer an API request",
    labelNames: ["method", "route", "status"],
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10],
    registers: [metrics],
  });
  return (request, response, next) => {
    const stop = durations.startTimer({ method: request.method });
    response.setHeader("cache-control", "no-store").once("finish", () => {
      stop({ route: (request.route as { path: string } | undefined)?.path ?? "unknown", status: response.statusCode });
    });
    next();
  };
}

/** Measures on a timer and not at each scrape, so that a scrape never waits for a database that is down. */
async function measureDatabase({ db }: Store, { metrics, stopping, logger }: Service): Promise<void> {
  const size = new Gauge({
    name: "humr_onecli_database_size_bytes",
    help: "What OneCLI's database takes on disk",
    registers: [metrics],
  });
  const measure = sql<{ bytes: string }>`select pg_database_size(current_database()) as bytes`;
  while (!stopping.aborted) {
    try {
      size.set(Number((await measure.execute(db)).rows[0]?.bytes));
    } catch (error) {
      logger.warn("Cannot measure the database", { error });
    }
    await sleep(MEASURE_EVERY_MS, stopping);
  }
}

/** What Express and its body parser throw. Their messages can quote the body, and so are not passed on. */
const unreadableSchema = z.object({ status: z.int().min(400).max(499) });

/** System errors, PostgreSQL's classes for connections, resources and shutdown, and the driver's, which have no code. */
function isDatabaseOutage(error: unknown): boolean {
  const code = errorCode(error);
  return code ? /^(E(?!RR_)|08|53|55000|57)/.test(code) : /connection|timeout/i.test(describeError(error));
}

function explain(error: unknown): [status: number, text: string] {
  if (error instanceof RequestError) return [error.status, error.message];
  if (error instanceof InvalidTokenError) return [401, error.message];
  if (error instanceof IssuerUnavailableError) return [503, "The identity provider is unavailable. Try again shortly"];
  const unreadable = unreadableSchema.safeParse(error).data;
  if (unreadable?.status === 413) return explain(tooLarge());
  if (unreadable) return [400, "The request has a malformed path, or a body that is not JSON"];
  if (isDatabaseOutage(error)) return [503, "Credentials are unavailable at the moment. Try again shortly"];
  return [500, "Something went wrong on our side"];
}

function answerErrors(logger: Logger): ErrorRequestHandler {
  return (error: unknown, request, response, _next) => {
    const [status, text] = explain(error);
    if (status >= 500) logger.error("A request failed", { method: request.method, path: request.path, status, error });
    if (status === 401) response.setHeader("www-authenticate", "Bearer");
    response.status(status).json({ error: text });
  };
}

/** Every replica runs this. The function deletes in batches, and skips what another is deleting. */
async function expireRecords({ db }: Store, retentionDays: number, { stopping, logger }: Service): Promise<void> {
  while (!stopping.aborted) {
    try {
      const { rows } = await sql<{ count: number }>`select expire_records(${retentionDays}) as count`.execute(db);
      if (rows[0]?.count) continue;
    } catch (error) {
      logger.warn("Cannot delete expired records", { error });
    }
    await sleep(EXPIRE_EVERY_MS, stopping);
  }
}
