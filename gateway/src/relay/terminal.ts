import type { IncomingMessage } from "node:http";
import { parseExitCode } from "@humr/lib/kube/exec";
import { WebSocketServer, type WebSocket } from "ws";
import { z } from "zod";
import { ApiError, reportError } from "../errors.ts";
import { parseQuery } from "../http/query.ts";
import type { RawRoute } from "../http/server.ts";
import type { Access } from "./access.ts";
import { isRunning } from "./pod.ts";
import { openShell } from "./shell.ts";
import { attach, cells, MAX_BUFFERED_BYTES } from "./terminal-link.ts";
import type { TerminalEvent } from "@humr/lib/runtime/terminal-protocol";
import type { Visit } from "./visits.ts";

const TERMINAL = /^\/api\/instances\/([^/?]+)\/terminal(?:\?|$)/;
const MAX_FRAME_BYTES = 1024 * 1024;
/** Often enough that no ingress takes the socket for idle. */
const PING_MS = 25_000;

const querySchema = z.strictObject({ cols: cells.default(80), rows: cells.default(24) });

const tell = (client: WebSocket, event: TerminalEvent): void => client.send(JSON.stringify(event));

/** Drops a client that has vanished, which would keep its agent awake for good. */
function keepAlive(visit: Visit, client: WebSocket): void {
  let answered = true;
  client.on("pong", () => (answered = true));
  // Left to itself, the library would queue pongs without bound for a client that pings and never reads.
  client.on("ping", (data) => {
    if (client.bufferedAmount < MAX_BUFFERED_BYTES) client.pong(data);
  });
  const timer = setInterval(() => {
    if (!answered && !client.isPaused) client.terminate();
    answered = false;
    client.ping();
  }, PING_MS);
  visit.onEnd(() => clearInterval(timer));
}

async function runTerminal(access: Access, visit: Visit, request: IncomingMessage, client: WebSocket): Promise<number> {
  await access.limits.spend(visit.caller, "write");
  visit.onEnd(access.limits.takePlace(visit.caller, "terminals"));
  const size = parseQuery(querySchema, request);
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
    keepAlive(visit, client);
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
