import type { IncomingMessage } from "node:http";
import { tryParseJson } from "@humr/lib/http";
import { CHANNEL, parseExitCode } from "@humr/lib/kube/exec";
import { WebSocketServer, type WebSocket } from "ws";
import { z } from "zod";
import { ApiError, reportError } from "../errors.ts";
import type { RawRoute } from "../http/server.ts";
import { parseQuery, type Access } from "./access.ts";
import { isRunning } from "./pod.ts";
import { openShell } from "./shell.ts";
import type { TerminalEvent } from "./terminal-protocol.ts";
import type { Visit } from "./visits.ts";

const TERMINAL = /^\/api\/instances\/([^/?]+)\/terminal(?:\?|$)/;
const MAX_FRAME_BYTES = 1024 * 1024;
const STDIN_FRAME_BYTES = 16 * 1024;
const MAX_BUFFERED_BYTES = 256 * 1024;
/** Often enough that no ingress takes the socket for idle. */
const PING_MS = 25_000;

const cells = z.coerce.number().int().min(1).max(10_000);
const sizeSchema = z.strictObject({ cols: cells.default(80), rows: cells.default(24) });
const resizeSchema = z.object({ type: z.literal("resize"), cols: cells, rows: cells });
type Size = z.infer<typeof sizeSchema>;

const tell = (client: WebSocket, event: TerminalEvent): void => client.send(JSON.stringify(event));

/** Sends, and stops reading the source while the receiver lags. */
function pass(from: WebSocket, to: WebSocket, data: Buffer): void {
  to.send(data, () => {
    if (from.isPaused && to.bufferedAmount < MAX_BUFFERED_BYTES) from.resume();
  });
  if (to.bufferedAmount >= MAX_BUFFERED_BYTES) from.pause();
}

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

/** Joins the two paused sockets, and resolves with the shell's last status. */
function attach(client: WebSocket, shell: WebSocket, size: Size): Promise<string> {
  const send = (channel: number, data: Buffer): void => pass(client, shell, Buffer.concat([Buffer.of(channel), data]));
  const resize = ({ cols, rows }: Size): void =>
    send(CHANNEL.resize, Buffer.from(JSON.stringify({ Width: cols, Height: rows })));
  const type = (keys: Buffer): void => {
    for (let start = 0; start < keys.length; start += STDIN_FRAME_BYTES) {
      send(CHANNEL.stdin, keys.subarray(start, start + STDIN_FRAME_BYTES));
    }
  };
  return new Promise((resolve, reject) => {
    client.on("message", (data: Buffer, isBinary) => {
      const asked = isBinary ? undefined : resizeSchema.safeParse(tryParseJson(data.toString())).data;
      if (isBinary) type(data);
      else if (asked) resize(asked);
      else reject(new ApiError("InvalidInput", "A text frame must be a resize. Send keys as binary."));
    });
    shell.on("message", (message: Buffer) => {
      if (message.length < 2) return;
      if (message[0] === CHANNEL.status) resolve(message.toString("utf8", 1));
      else pass(shell, client, message.subarray(1));
    });
    const onLoss = (): void => reject(new ApiError("AgentFailed", "The connection to the agent was lost."));
    if (shell.readyState === shell.CLOSED) onLoss();
    shell.on("close", onLoss);
    resize(size);
    client.resume();
    shell.resume();
  });
}

async function runTerminal(access: Access, visit: Visit, request: IncomingMessage, client: WebSocket): Promise<number> {
  await access.limits.spend(visit.caller, "write");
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
