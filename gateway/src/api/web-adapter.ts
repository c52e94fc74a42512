/**
 * Between Express and the Fetch API that tRPC speaks. tRPC's own adapter gives its signal to `new Request`, whose weak
 * references then keep the whole exchange in memory until a full garbage collection.
 */
import { pipeline } from "node:stream/promises";
import type * as express from "express";
import { queryOf } from "../http/query.ts";

/** All that tRPC reads. */
const HEADERS = ["accept", "content-type", "last-event-id", "trpc-accept"];

/** Its signal aborts if the client leaves before the answer has ended. */
export function toWebRequest(request: express.Request, response: express.Response, body: string | null): Request {
  const headers = new Headers();
  for (const name of HEADERS) {
    const value = request.get(name);
    if (value !== undefined) headers.set(name, value);
  }
  const left = new AbortController();
  response.once("close", () => response.writableEnded || left.abort());
  const url = `http://gateway/?${queryOf(request.url).toString()}`;
  return Object.defineProperty(new Request(url, { method: request.method, headers, body }), "signal", {
    value: left.signal,
  });
}

export async function sendWebResponse({ status, headers, body }: Response, response: express.Response): Promise<void> {
  if (response.destroyed) return body?.cancel();
  response.status(status).setHeaders(headers);
  if (body) await pipeline(body, response);
  else response.end();
}
