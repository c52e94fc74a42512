import type { IncomingMessage } from "node:http";
import type { Outbound } from "../injection.ts";
import { isFieldValue, isToken, UpstreamError } from "./syntax.ts";

const PATH = /^\/[!-\xff]*$/;
const EXPECTS_BODY = new Set(["POST", "PUT", "PATCH"]);

export interface Hop {
  isWebSocket: boolean;
  awaitsContinue: boolean;
}

export const isChunked = ({ headers }: IncomingMessage): boolean => headers["transfer-encoding"] !== undefined;

/** Says in exactly one way where the body ends. */
function framing(request: IncomingMessage): string {
  if (isChunked(request)) return "transfer-encoding: chunked\r\n";
  const length = request.headers["content-length"] ?? (EXPECTS_BODY.has(request.method ?? "") ? "0" : undefined);
  return length === undefined ? "" : `content-length: ${length}\r\n`;
}

/** Node's parser has checked the method and the length. The rest can hold stored values, so it is checked here. */
export function encodeRequestHead(request: IncomingMessage, { path, headers }: Outbound, hop: Hop): string {
  if (!PATH.test(path)) throw new UpstreamError("UNSENDABLE_PATH");
  let head = `${request.method ?? ""} ${path} HTTP/1.1\r\n`;
  for (let index = 0; index < headers.length; index += 2) {
    const name = headers[index] ?? "";
    const value = headers[index + 1] ?? "";
    if (!isToken(name) || !isFieldValue(value)) throw new UpstreamError("UNSENDABLE_HEADER");
    head += `${name}: ${value}\r\n`;
  }
  head += hop.isWebSocket ? "connection: Upgrade\r\nupgrade: websocket\r\n" : "connection: keep-alive\r\n";
  if (hop.awaitsContinue) head += "expect: 100-continue\r\n";
  return `${head}${framing(request)}\r\n`;
}
