import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { ApiError } from "../errors.ts";
import type { RawRoute } from "../http/server.ts";
import type { Agents } from "./agents.ts";
import { forwardRequest, forwardUpgrade, requireWebSocket, type Passage } from "./forward.ts";
import { isServing, runtimeOf } from "./pod.ts";
import type { Pools } from "./pools.ts";
import type { Visit, Visits } from "./visits.ts";

const RUNTIME = /^\/api\/instances\/([^/?]+)(\/(?:acp|runtime|changes|terminals(?:\/[^/?]*)?|files\/[^?]*)(?:\?.*)?)$/;

const REQUEST_HEADERS = ["content-length", "range", "if-range", "if-match", "if-none-match"];
const HANDSHAKE_HEADERS = ["sec-websocket-key", "sec-websocket-version"];
/** The length comes last, as in `headersForUser`. */
const RESPONSE_HEADERS = ["etag", "accept-ranges", "content-range", "content-length"];

const INERT = Object.entries({
  "content-security-policy": "sandbox; default-src 'none'; frame-ancestors 'none'",
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  "cache-control": "no-store",
  "x-accel-buffering": "no",
}).flat();

function pick(headers: IncomingHttpHeaders, names: string[]): string[] {
  return names.flatMap((name) => (typeof headers[name] === "string" ? [name, headers[name]] : []));
}

/** The agent can impersonate the runtime, so these headers keep a browser from rendering or running any answer. */
export function inertHeaders(headers: IncomingHttpHeaders): string[] {
  const type = headers["content-type"] === "application/json" ? "application/json" : "application/octet-stream";
  const named = /^attachment;[ -~]*$/.exec(pick(headers, ["content-disposition"])[1] ?? "")?.[0];
  return [
    "content-type",
    type,
    "content-disposition",
    named ?? "attachment",
    ...INERT,
    ...pick(headers, RESPONSE_HEADERS),
  ];
}

interface Dependencies {
  visits: Visits;
  agents: Pick<Agents, "reach">;
  pools: Pools;
}

/** `/api/instances/:id/{acp,runtime,changes,terminals,files}`: the runtime of the caller's own agent. Bodies pass unread. */
export function runtimeRoute({ visits, agents, pools }: Dependencies): RawRoute {
  async function open(visit: Visit, request: IncomingMessage, passed: string[]): Promise<Passage> {
    const [, id = "", path = ""] = RUNTIME.exec(request.url ?? "") ?? [];
    const pod = runtimeOf(await agents.reach(visit, id, isServing));
    visit.throwIfEnded();
    if (!isServing(pod)) throw new ApiError("NotFound", "This instance's template does not turn the runtime on.");
    const headers = pick(request.headers, passed);
    return { visit, request, agent: pools.of(pod), path, headers, answerHeaders: inertHeaders };
  }

  return {
    matches: (path) => RUNTIME.test(path),
    async request(request, response) {
      const visit = await visits.ofRequest(request, response);
      await forwardRequest(await open(visit, request, REQUEST_HEADERS), response);
    },
    async upgrade(request, socket, head) {
      const visit = await visits.ofSocket(request, socket);
      requireWebSocket(request);
      await forwardUpgrade(await open(visit, request, HANDSHAKE_HEADERS), { socket, head });
    },
  };
}
