import { STATUS_CODES, type ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import type { ApiError } from "../errors.ts";
import { describeForPerson, isFromPerson, type ErrorAnswer } from "./error-page.ts";

export function errorHeaders({ status, retryAfterSeconds }: ApiError): Record<string, string> {
  return {
    ...(status === 401 && { "www-authenticate": 'Bearer realm="Humr"' }),
    ...(status === 408 && { connection: "close" }),
    ...(retryAfterSeconds !== undefined && { "retry-after": String(retryAfterSeconds) }),
  };
}

function describeForProgram({ status, code, reason, message }: ApiError): ErrorAnswer {
  const body = JSON.stringify({ error: { code, reason, message } });
  return { status, headers: { "content-type": "application/json" }, body };
}

function headersOf(error: ApiError, { headers, body }: ErrorAnswer): Record<string, string> {
  return {
    ...headers,
    "content-length": String(Buffer.byteLength(body)),
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    ...errorHeaders(error),
  };
}

/** Answers with the error. A response that has begun is cut, so that the client cannot take it for complete. */
export function answerError(response: ServerResponse, error: ApiError): void {
  if (response.headersSent) return void response.destroy();
  const answer = isFromPerson(response.req) ? describeForPerson(error, response) : describeForProgram(error);
  response.writeHead(answer.status, headersOf(error, answer)).end(answer.body);
}

/** The same answer, for an upgrade that has not been accepted. */
export function refuseUpgrade(socket: Duplex, error: ApiError): void {
  const answer = describeForProgram(error);
  const lines = Object.entries({ ...headersOf(error, answer), connection: "close" }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  const head = `HTTP/1.1 ${error.status} ${STATUS_CODES[error.status] ?? ""}\r\n${lines.join("")}\r\n`;
  socket.end(head + answer.body, () => socket.destroy());
}
