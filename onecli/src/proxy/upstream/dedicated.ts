/**
 * Sends a request with Node's own client, on an HTTP/1.1 connection that serves no other. That is for a WebSocket, which
 * takes its connection over, and for `Expect: 100-continue`, which undici does not support.
 */
import { request as httpRequest, type IncomingMessage } from "node:http";
import { addAbortSignal, type Readable } from "node:stream";
import type { Answer } from "../answer.ts";
import { isWebSocket, type Exchange } from "../exchange.ts";
import { toFields, valuesOf, type Field } from "../headers.ts";
import type { Outbound } from "../injection.ts";
import { UpstreamError } from "../refusal.ts";
import type { UpstreamPool } from "./pool.ts";

/** `frames` gives what the agent sends after a WebSocket's handshake. */
export async function sendDedicated(
  pool: UpstreamPool,
  exchange: Exchange,
  { path, headers, body }: Outbound & { body: Readable | null },
  frames: () => Readable,
): Promise<Answer> {
  const { agent, target } = exchange;
  const { headersTimeout, bodyTimeout, maxHeaderSize } = pool.limits;
  const ended = new AbortController();
  exchange.onEnd(() => ended.abort());
  const socket = addAbortSignal(ended.signal, await pool.dial(agent, target.origin, { signal: ended.signal }));
  socket.setTimeout(headersTimeout, () => socket.destroy(new UpstreamError("TIMEOUT")));
  // Node sends a head with `Expect` in the default encoding, and UTF-8 would change its bytes.
  socket.setDefaultEncoding("latin1");

  const request = httpRequest({
    method: target.method,
    path,
    headers: [...headers, ...hopHeaders(exchange, headers)].flat(),
    maxHeaderSize,
    createConnection: () => socket,
  });
  const response = await new Promise<IncomingMessage>((resolve, reject) => {
    request.on("error", reject).on("continue", () => exchange.allowBody());
    request.on("response", resolve).on("upgrade", (upgraded, _socket, head) => {
      socket.unshift(head);
      resolve(upgraded);
    });
    if (body) body.pipe(request);
    else request.end();
  });
  socket.setTimeout(bodyTimeout);

  const { statusCode: status = 0, statusMessage: statusText = "" } = response;
  const head = { status, statusText, headers: toFields(response.rawHeaders) };
  if (status !== 101) return { ...head, body: response, trailers: () => toFields(response.rawTrailers) };
  if (!isWebSocket(exchange.request) || response.headers.upgrade?.toLowerCase() !== "websocket")
    throw new UpstreamError("UNEXPECTED_UPGRADE");
  frames().pipe(socket);
  return { ...head, body: socket, trailers: () => [] };
}

function hopHeaders({ request, hasBody }: Exchange, headers: Field[]): Field[] {
  const hop: Field[] = [];
  if (isWebSocket(request)) hop.push(["connection", "Upgrade"], ["upgrade", "websocket"]);
  else hop.push(["connection", "close"], ["expect", "100-continue"]);
  if (hasBody && valuesOf(headers, "content-length").length === 0) hop.push(["transfer-encoding", "chunked"]);
  return hop;
}
