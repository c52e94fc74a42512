/** WebSockets and `Expect: 100-continue` need the destination's interim answer, which undici does not pass on. */
import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { errors } from "undici";
import type { Dialer } from "../net/dialer.ts";
import type { ProxyConfig } from "../settings.ts";
import { hasBody, type Exchange } from "./exchange.ts";
import type { Outbound } from "./injection.ts";
import { BYTES_PER_REQUEST, COST } from "./pacer.ts";
import { MAX_RESPONSE_HEADER_BYTES, writeResponseHead } from "./response-head.ts";

/** No other upgrade is passed on: one to HTTP/2 would carry requests that no rule sees. */
export function isWebSocket(request: IncomingMessage): boolean {
  const { upgrade, connection = "" } = request.headers;
  return (
    upgrade?.toLowerCase() === "websocket" &&
    /\bupgrade\b/i.test(connection) &&
    request.method === "GET" &&
    !hasBody(request)
  );
}

function hopHeaders({ request }: Exchange): string[] {
  if (isWebSocket(request)) return ["Connection", "Upgrade", "Upgrade", "websocket"];
  const chunked = request.headers["transfer-encoding"] ? ["Transfer-Encoding", "chunked"] : [];
  return ["Connection", "close", "Expect", "100-continue", ...chunked];
}

export async function forwardOnOwnConnection(
  exchange: Exchange,
  outbound: Outbound,
  dialer: Dialer,
  config: ProxyConfig,
): Promise<void> {
  const { request, response, target } = exchange;
  const hangUp = new AbortController();
  exchange.onEnd = () => hangUp.abort();
  exchange.chargeBytes(COST.handshake * BYTES_PER_REQUEST);
  const socket = await dialer.dial(target.origin, hangUp.signal);
  if (exchange.ended) return void socket.destroy();
  exchange.onEnd = () => socket.destroy();
  socket
    .setTimeout(config.RESPONSE_TIMEOUT_SECONDS * 1000)
    .on("timeout", () => socket.destroy(new errors.HeadersTimeoutError()));

  const headers = [...outbound.headers, ...hopHeaders(exchange)];
  const upstream = httpRequest({
    createConnection: () => socket,
    method: target.method,
    path: outbound.path,
    headers,
    maxHeaderSize: MAX_RESPONSE_HEADER_BYTES,
  });
  upstream.on("error", () => undefined); // Before the answer, `once` reports it; after, the answer does.
  upstream.once("continue", () => response.writeContinue());
  if (exchange.hasBody) exchange.paced(request).pipe(upstream);
  else upstream.end();

  const answered = [once(upstream, "response"), ...(isWebSocket(request) ? [once(upstream, "upgrade")] : [])];
  const closed = once(upstream, "close").then(() => Promise.reject(new errors.SocketError("Closed without an answer")));
  const [answer, , head] = (await Promise.race([...answered, closed])) as [IncomingMessage, Socket?, Buffer?];
  const { statusCode: status = 502, statusMessage: statusText, rawHeaders } = answer;
  if (status === 101 && !(head && answer.headers.upgrade?.toLowerCase() === "websocket")) {
    throw new errors.SocketError("Switched to another protocol");
  }
  socket.setTimeout(config.IDLE_TIMEOUT_SECONDS * 1000);
  writeResponseHead(exchange, outbound, { status, statusText, rawHeaders, connection: answer.headers.connection });
  if (head) {
    socket.unshift(head);
    splice(exchange, socket);
  } else {
    exchange.paced(answer).pipe(response);
    await once(answer, "end");
  }
}

/** A WebSocket has no use for a half-closed connection, so the end of either direction, once delivered, ends both. */
function splice(exchange: Exchange, destination: Socket): void {
  const agent = exchange.request.socket;
  for (const [from, to] of [
    [agent, destination],
    [destination, agent],
  ] as const) {
    exchange
      .paced(from)
      .pipe(to)
      .once("finish", () => to.destroy());
    from.once("close", () => from.readableEnded || to.destroy());
  }
}
