import { STATUS_CODES, type ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import type { ApiError } from "../errors.ts";

export function errorHeaders({ status, retryAfterSeconds }: ApiError): Record<string, string> {
  return {
    ...(status === 401 && { "www-authenticate": 'Bearer realm="Humr"' }),
    ...(status === 408 && { connection: "close" }),
    ...(retryAfterSeconds !== undefined && { "retry-after": String(retryAfterSeconds) }),
  };
}

function describe(error: ApiError): { headers: Record<string, string>; body: string } {
  const { code, reason, message } = error;
  const body = JSON.stringify({ error: { code, reason, message } });
  const headers = {
    "content-type": "application/json",
    "content-length": String(Buffer.byteLength(body)),
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    ...errorHeaders(error),
  };
  return { headers, body };
}

/** Answers with the error. A response that has begun is cut, so that the client cannot take it for complete. */
export function answerError(response: ServerResponse, error: ApiError): void {
  const { headers, body } = describe(error);
  if (response.headersSent) response.destroy();
  else response.writeHead(error.status, headers).end(body);
}

/** The same answer, for an upgrade that has not been accepted. */
export function refuseUpgrade(socket: Duplex, error: ApiError): void {
  const { headers, body } = describe(error);
  const lines = Object.entries({ ...headers, connection: "close" }).map(([name, value]) => `${name}: ${value}\r\n`);
  const head = `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status] ?? ""}\r\n${lines.join("")}\r\n`;
  socket.end(head + body, () => socket.destroy());
}
