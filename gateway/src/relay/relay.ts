import type { IncomingMessage } from "node:http";
import type { RawRoute } from "../http/server.ts";
import type { Agents } from "./agents.ts";
import { forwardRequest, forwardUpgrade, requireWebSocket, type Passage } from "./forward.ts";
import { headersForAgent, headersForUser } from "./headers.ts";
import { isServing } from "./pod.ts";
import type { Pools } from "./pools.ts";
import type { Visit, Visits } from "./visits.ts";

const RELAY = /^(\/api\/instances\/([^/?]+)\/relay)([/?].*)?$/;

interface Dependencies {
  visits: Visits;
  agents: Pick<Agents, "reach">;
  pools: Pools;
  publicUrl: URL;
}

/** `/api/instances/:id/relay/*`: HTTP and WebSockets to the caller's own agent. */
export function relayRoute({ visits, agents, pools, publicUrl }: Dependencies): RawRoute {
  async function open(visit: Visit, request: IncomingMessage): Promise<Passage> {
    const [, prefix = "", id = "", rest = ""] = RELAY.exec(request.url ?? "") ?? [];
    const pod = await agents.reach(visit, id, isServing);
    visit.throwIfEnded();
    const mount = { publicUrl, prefix, path: rest.startsWith("/") ? rest : `/${rest}` };
    return {
      visit,
      request,
      agent: pools.of(pod),
      path: mount.path,
      headers: headersForAgent(request.headers, mount),
      answerHeaders: (headers) => headersForUser(headers, mount, request.headers.host),
    };
  }

  return {
    matches: (path) => RELAY.test(path),
    async request(request, response) {
      const visit = await visits.ofRequest(request, response);
      await forwardRequest(await open(visit, request), response);
    },
    async upgrade(request, socket, head) {
      const visit = await visits.ofSocket(request, socket);
      requireWebSocket(request);
      await forwardUpgrade(await open(visit, request), { socket, head });
    },
  };
}
