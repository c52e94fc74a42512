import type { IncomingMessage, ServerResponse } from "node:http";
import { podNameOf } from "@humr/crds/names";
import { readBounded } from "@humr/lib/http";
import { tryParseJson } from "@humr/lib/json";
import { KubeError } from "@humr/lib/kube/errors";
import { withQuery, type Query } from "@humr/lib/kube/names";
import { z } from "zod";
import { ApiError, notFound } from "../errors.ts";
import { parseQuery } from "../http/query.ts";
import type { RawRoute } from "../http/server.ts";
import { explainKubeError } from "../resources/kube-errors.ts";
import { AGENT_CONTAINER, confirmPod, isPodOf } from "./pod.ts";
import type { Access } from "./access.ts";
import type { Visit } from "./visits.ts";

const LOGS = /^\/api\/instances\/([^/?]+)\/logs(?:\?|$)/;
const MAX_REFUSAL_BYTES = 64 * 1024;

const flag = z.stringbool().default(false);
const querySchema = z.strictObject({
  follow: flag,
  previous: flag,
  timestamps: flag,
  container: z.enum([AGENT_CONTAINER, "init"]).default(AGENT_CONTAINER),
  tailLines: z
    .union([z.literal("all"), z.coerce.number().int().min(0).max(10_000)], 'must be 0 to 10000, or "all"')
    .default(1000)
    .transform((lines) => (lines === "all" ? undefined : lines)),
});

/** An agent writes its log, so no browser may take it for anything but text. */
const LOG_HEADERS = {
  "content-type": "text/plain; charset=utf-8",
  "content-security-policy": "sandbox",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
  "x-accel-buffering": "no",
};

/** Reads the body of an answer in which the API server refuses. */
async function readRefusal(answer: IncomingMessage): Promise<KubeError> {
  const body = await readBounded(answer, MAX_REFUSAL_BYTES);
  return new KubeError(answer.statusCode ?? 0, tryParseJson(body.toString()));
}

/**
 * Streams the log of a pod that is known to be the caller's.
 * @throws KubeError if the API server refuses, and ApiError.
 */
export async function streamLog(
  { cluster, agents }: Access,
  { visit, response }: { visit: Visit; response: ServerResponse },
  pod: { name: string; uid: string },
  query: Query,
): Promise<void> {
  const { collection } = agents.pods;
  const signal = visit.signal();
  visit.drains = String(query.follow) !== "true";
  const log = await cluster.kube.stream({ path: withQuery(collection.path(pod.name, "log"), query), signal });
  log.on("error", () => response.headersSent && response.destroy());
  if (log.statusCode !== 200) throw await readRefusal(log);
  await confirmPod(collection, pod);
  visit.throwIfEnded();
  if (log.errored) throw log.errored;
  response.writeHead(200, LOG_HEADERS).flushHeaders();
  log.pipe(response);
}

/** `/api/instances/:id/logs`. Reading a log neither wakes an instance nor keeps it awake. */
export function logsRoute(access: Access): RawRoute {
  const { visits, limits, cluster, agents } = access;
  return {
    matches: (path) => LOGS.test(path),
    async request(request, response) {
      if (request.method !== "GET") throw notFound("route");
      const visit = await visits.ofRequest(request, response);
      await limits.spend(visit.caller, "read");
      const query = parseQuery(querySchema, request);
      const instance = await cluster.instances.get(visit.caller, LOGS.exec(request.url ?? "")?.[1] ?? "");
      const pod = agents.pods.get(podNameOf(instance.id));
      if (!pod || !isPodOf(pod, instance))
        throw new ApiError("NotReady", "The agent is not running, so it has no log.");
      await streamLog(access, { visit, response }, pod, query).catch((error: unknown) => {
        visit.throwIfEnded();
        if (!(error instanceof KubeError) || ![204, 400, 404].includes(error.status)) throw explainKubeError(error);
        const what = query.container === "init" ? "No init script has" : "The agent has not";
        throw new ApiError("NotReady", query.previous ? "There is no log of an earlier run." : `${what} started yet.`);
      });
    },
  };
}
