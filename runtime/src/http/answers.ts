import type { ServerResponse } from "node:http";
import { errorCode } from "@humr/lib/errors";
import { explainFileError } from "../volume.ts";

/** The API's reasons, with the status that each usually has. */
const STATUSES = { InvalidInput: 400, QuotaExceeded: 403, NotFound: 404, Conflict: 409, Internal: 500 } as const;

export class HttpError extends Error {
  readonly reason: keyof typeof STATUSES;
  readonly status: number;

  constructor(reason: keyof typeof STATUSES, message: string, status: number = STATUSES[reason]) {
    super(message);
    this.reason = reason;
    this.status = status;
  }
}

export function toHttpError(error: unknown): HttpError {
  if (error instanceof HttpError) return error;
  const [code = "", message] = [errorCode(error), explainFileError(error)];
  if (code === "ENOENT") return new HttpError("NotFound", message);
  if (["ENOSPC", "EDQUOT", "EFBIG"].includes(code)) return new HttpError("QuotaExceeded", message);
  return new HttpError(/^E[A-Z]+$/.test(code) ? "InvalidInput" : "Internal", message);
}

export const noSuchRoute = (): HttpError => new HttpError("NotFound", "There is no such route.");

export function sendJson(response: ServerResponse, body: object, status = 200): void {
  const json = JSON.stringify(body);
  response.writeHead(status, { "content-type": "application/json", "content-length": Buffer.byteLength(json) });
  response.end(json);
}

export function sendError(response: ServerResponse, error: unknown): void {
  const { reason, message, status } = toHttpError(error);
  if (response.headersSent) response.destroy();
  else sendJson(response, { error: { reason, message } }, status);
}
