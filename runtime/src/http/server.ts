import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { keepAlive } from "@humr/lib/keep-alive";
import { CLOSE, MAX_MESSAGE_BYTES } from "@humr/lib/runtime/conversations";
import type { RuntimeInfo } from "@humr/lib/runtime/workspace";
import { WebSocketServer, type WebSocket } from "ws";
import { serveAcp } from "../acp/socket.ts";
import type { Conversations } from "../conversations/conversations.ts";
import { readChanges } from "../files/changes.ts";
import { serveFiles } from "../files/files.ts";
import { inHome } from "../files/paths.ts";
import { serveTerminal } from "../terminals/socket.ts";
import type { Terminals } from "../terminals/terminals.ts";
import { HttpError, noSuchRoute, sendError, sendJson } from "./answers.ts";

const MAX_SOCKETS = 64;
const TERMINAL = /^\/terminals\/([A-Za-z0-9-]{1,64})$/;

export interface Parts {
  info: RuntimeInfo;
  terminals: Terminals;
  conversations: Conversations | undefined;
}

/** The path stays as it was sent: a URL parser would resolve `..` before it could be refused. */
function targetOf({ url = "" }: IncomingMessage): { path: string; query: URLSearchParams } {
  const [, path = "", query] = /^([^?]*)(.*)$/s.exec(url) ?? [];
  return { path, query: new URLSearchParams(query) };
}

/** The gateway sends no `Origin`. A page that does has found a forwarded port, where nobody logs in. */
const isFromPage = ({ headers }: IncomingMessage): boolean => headers.origin !== undefined;

async function answerGet({ info, terminals }: Parts, path: string, query: URLSearchParams): Promise<object> {
  if (path === "/healthz") return {};
  if (path === "/runtime") return info;
  if (path === "/terminals") return { terminals: terminals.list() };
  if (path === "/changes") return readChanges(info.home, inHome(info.home, query.get("folder") ?? info.workdir));
  throw noSuchRoute();
}

async function answer(parts: Parts, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { path, query } = targetOf(request);
  if (isFromPage(request)) throw new HttpError("InvalidInput", "A page reaches the runtime through the gateway.", 403);
  const terminal = TERMINAL.exec(path)?.[1];
  if (path.startsWith("/files/")) {
    await serveFiles({ home: parts.info.home, path: path.slice("/files/".length), query, request, response });
  } else if (request.method === "GET") sendJson(response, await answerGet(parts, path, query));
  else if (terminal && request.method === "PUT") sendJson(response, parts.terminals.start(terminal));
  else if (terminal && request.method === "DELETE") {
    parts.terminals.end(terminal);
    response.writeHead(204).end();
  } else throw noSuchRoute();
}

function socketHandler(parts: Parts, request: IncomingMessage): ((socket: WebSocket) => void) | undefined {
  const { path, query } = targetOf(request);
  const { conversations, terminals } = parts;
  const terminal = TERMINAL.exec(path)?.[1];
  if (terminal) return (socket) => serveTerminal(socket, terminals.get(terminal), query);
  if (path !== "/acp") return undefined;
  if (conversations) return (socket) => serveAcp(socket, conversations);
  return (socket) => socket.close(CLOSE.noAgent, "This instance's template names no agent.");
}

/** The routes of lib/src/runtime/. Whoever reaches the port is the owner: NetworkPolicy admits only the gateway. */
export function createRuntimeServer(parts: Parts): { server: Server; close: () => void } {
  const sockets = new WebSocketServer({ noServer: true, autoPong: false, maxPayload: MAX_MESSAGE_BYTES });
  // An upload takes as long as it takes, and the gateway must be the one to close an idle connection.
  const server = createServer({ requestTimeout: 0, keepAliveTimeout: 75_000 }, (request, response) => {
    answer(parts, request, response).catch((error: unknown) => sendError(response, error));
  });
  server.on("upgrade", (request, stream, head) => {
    stream.on("error", () => undefined);
    const serve = isFromPage(request) ? undefined : socketHandler(parts, request);
    if (!serve) return void stream.end("HTTP/1.1 404 Not Found\r\nconnection: close\r\ncontent-length: 0\r\n\r\n");
    sockets.handleUpgrade(request, stream, head, (socket) => {
      keepAlive(socket.on("error", () => undefined));
      if (sockets.clients.size <= MAX_SOCKETS) serve(socket);
      else socket.close(CLOSE.tryLater, `An instance takes at most ${MAX_SOCKETS} sockets. Close some tabs.`);
    });
  });
  return {
    server,
    close(): void {
      for (const socket of sockets.clients) socket.terminate();
      server.close().closeAllConnections();
    },
  };
}
