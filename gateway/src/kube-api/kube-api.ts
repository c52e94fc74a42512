import { ServerResponse, type IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { KubeError } from "@humr/lib/kube/errors";
import { ApiError, reportError } from "../errors.ts";
import { errorHeaders } from "../http/answer-error.ts";
import type { Client } from "../http/client.ts";
import { pathOf, queryOf } from "../http/query.ts";
import type { RawRoute } from "../http/server.ts";
import type { Access } from "../relay/access.ts";
import { streamLog } from "../relay/logs.ts";
import type { Visit } from "../relay/visits.ts";
import { explainKubeError } from "../resources/kube-errors.ts";
import { isForCaller, pick, sendJson, type Answer, type Call } from "./call.ts";
import { DISCOVERY } from "./discovery.ts";
import { describeApi, getOne, getVisible, listAll, listEvents } from "./reads.ts";
import { answerReview } from "./reviews.ts";
import { isReview, parseRoute, type Route } from "./routes.ts";
import { forbidden, StatusError } from "./status.ts";
import { needsUpgrade, openStream } from "./streams.ts";
import { VIEWS } from "./views.ts";
import { watchAll } from "./watch.ts";
import { create, patch, remove, replace } from "./writes.ts";

const PREFIX = "/k8s";
const LOG_OPTIONS = [
  "container",
  "follow",
  "previous",
  "sinceSeconds",
  "sinceTime",
  "timestamps",
  "tailLines",
  "limitBytes",
];

const routedPath = ({ url }: IncomingMessage): string => pathOf(url).slice(PREFIX.length);

/** A review is sent with POST, but changes nothing. */
function isRead(request: IncomingMessage): boolean {
  const { method = "", headers } = request;
  return !headers.upgrade && (method === "GET" || isReview(method, routedPath(request)));
}

async function sendLog(call: Call, name: string, response: ServerResponse): Promise<void> {
  const { metadata } = await getVisible(call, VIEWS.pods, name);
  const query = pick(call.query, ...LOG_OPTIONS);
  await streamLog(call, { visit: call.visit, response }, metadata, query).catch((error: unknown) => {
    if (!(error instanceof KubeError)) throw error;
    // With 204, the pod has no node yet.
    if (error.status === 204) response.writeHead(204).end();
    else throw isForCaller(error.status, error.message) ? new StatusError(error.status, error.message) : error;
  });
}

/** Resolves with the answer, or with nothing if that has been streamed. */
async function serve(call: Call, route: Route, response: ServerResponse): Promise<Answer | undefined> {
  const { limits, visit, request } = call;
  const runBounded = (task: () => Promise<Answer>): Promise<Answer> =>
    limits.runBounded(visit.caller, isRead(request) ? "kubectl read" : "kubectl write", task);
  switch (route.action) {
    case "discover":
      return { code: 200, body: DISCOVERY.get(route.path) };
    case "get":
      return runBounded(() => getOne(call, VIEWS[route.plural], route.name));
    case "listEvents":
      return runBounded(() => listEvents(call));
    case "review":
      return runBounded(() => answerReview(call, route.review));
    case "create":
      return runBounded(() => create(call));
    case "replace":
      return runBounded(() => replace(call, route.name));
    case "patch":
      return runBounded(() => patch(call, route.name));
    case "delete":
      return runBounded(() => remove(call, route.name));
    case "stream":
      throw needsUpgrade(route.stream);
    case "list":
      if (/^(0|false)$/i.test(call.query.get("watch") ?? "0"))
        return runBounded(() => listAll(call, VIEWS[route.plural]));
      await watchAll(call, VIEWS[route.plural], response);
      break;
    case "describeApi":
      await describeApi(call, route.path, response);
      break;
    case "log":
      await sendLog(call, route.name, response);
  }
  return undefined;
}

/** `/k8s`: the Kubernetes API, narrowed to what the caller owns. */
export function kubeApiRoute(access: Access): RawRoute {
  const { visits, limits, cluster, logger } = access;

  async function admit(visit: Visit, request: IncomingMessage, client: Client): Promise<{ call: Call; route: Route }> {
    const { method = "", url, headers } = request;
    if (visit.caller.via !== "bearer")
      throw new ApiError("LoginRequired", 'Send a bearer token: see "humr kubeconfig".');
    await limits.spend(visit.caller, isRead(request) ? "read" : "write");
    if (Object.keys(headers).some((name) => name.startsWith("impersonate-"))) {
      throw forbidden("Humr lets nobody act as another user.");
    }
    const route = parseRoute(method, routedPath(request), cluster.namespace);
    return {
      call: { ...access, visit, request, query: queryOf(url), memory: limits.memoryFor(visit.caller, client) },
      route,
    };
  }

  function refuse(response: ServerResponse, error: unknown): void {
    const known = error instanceof StatusError ? error : reportError(explainKubeError(error), logger, { path: PREFIX });
    if (known instanceof ApiError) response.setHeaders(new Map(Object.entries(errorHeaders(known))));
    const { status, warnings } = known instanceof ApiError ? StatusError.of(known) : known;
    sendJson(response, { code: status.code, body: status, warnings });
  }

  return {
    matches: (path) => path === PREFIX || path.startsWith(`${PREFIX}/`),
    async request(request, response) {
      try {
        const { call, route } = await admit(await visits.ofRequest(request, response), request, response);
        const answer = await serve(call, route, response);
        if (answer) sendJson(response, answer);
      } catch (error) {
        if (response.headersSent || response.destroyed) response.destroy();
        else refuse(response, error);
      }
    },
    async upgrade(request, socket, head) {
      try {
        const { call, route } = await admit(await visits.ofSocket(request, socket), request, socket);
        if (route.action !== "stream") throw new StatusError(400, "Only exec and portforward can be upgraded.");
        await openStream(call, route.name, route.stream, { socket, head });
      } catch (error) {
        const response = Object.assign(new ServerResponse(request), { shouldKeepAlive: false });
        response.assignSocket(socket as Socket);
        refuse(
          response.on("finish", () => socket.destroy()),
          error,
        );
      }
    },
  };
}
