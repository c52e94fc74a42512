import type { IncomingMessage } from "node:http";
import { keepAlive } from "@humr/lib/keep-alive";
import { parseExitCode } from "@humr/lib/kube/exec";
import { sizeSchema } from "@humr/lib/runtime/terminal-frames";
import type { TerminalEvent } from "@humr/lib/runtime/terminal-protocol";
import { WebSocketServer, type WebSocket } from "ws";
import { ApiError, reportError } from "../errors.ts";
import { parseQuery } from "../http/query.ts";
import type { RawRoute } from "../http/server.ts";
import type { Access } from "./access.ts";
import { isRunning } from "./pod.ts";
import { openShell } from "./shell.ts";
import { attach } from "./terminal-link.ts";
import type { Visit } from "./visits.ts";

const TERMINAL = /^\/api\/instances\/([^/?]+)\/terminal(?:\?|$)/;
const MAX_FRAME_BYTES = 1024 * 1024;

const tell = (client: WebSocket, event: TerminalEvent): void => client.send(JSON.stringify(event));

async function runTerminal(access: Access, visit: Visit, request: IncomingMessage, client: WebSocket): Promise<number> {
  await access.limits.spend(visit.caller, "write");
  visit.onEnd(access.limits.acquire(visit.caller, "terminals"));
  const size = parseQuery(sizeSchema, request);
  const id = TERMINAL.exec(request.url ?? "")?.[1] ?? "";
  const pod = await access.agents.reach(visit, id, isRunning, () => tell(client, { type: "waking" }));
  const shell = await openShell(access, visit, pod);
  visit.throwIfEnded();
  tell(client, { type: "ready" });
  const status = await attach(client, shell, size);
  try {
    return parseExitCode(status);
  } catch (cause) {
    throw new ApiError("AgentFailed", 'No shell could be started. The image needs "sh" for one.', { cause });
  }
}

/** `/api/instances/:id/terminal`. The socket opens before any wait, since a browser cannot read a refused handshake. */
export function terminalRoute(access: Access): RawRoute {
  const server = new WebSocketServer({
    noServer: true,
    clientTracking: false,
    autoPong: false,
    maxPayload: MAX_FRAME_BYTES,
  });

  async function serve(visit: Visit, request: IncomingMessage, client: WebSocket): Promise<void> {
    client.on("error", () => undefined).pause(); // Keys typed early wait in the socket.
    keepAlive(client);
    const ended = new Promise<never>((_resolve, reject) => visit.onEnd(reject));
    try {
      tell(client, { type: "exit", code: await Promise.race([ended, runTerminal(access, visit, request, client)]) });
    } catch (error) {
      const { reason, message } = reportError(error, access.logger);
      tell(client, { type: "error", reason, message });
    }
    client.removeAllListeners("message").resume();
    client.close(1000);
  }

  return {
    matches: (path) => TERMINAL.test(path),
    async upgrade(request, socket, head) {
      const visit = await access.visits.ofSocket(request, socket);
      server.handleUpgrade(request, socket, head, (client) => void serve(visit, request, client));
    },
  };
}
