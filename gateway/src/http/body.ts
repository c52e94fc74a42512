import type { IncomingMessage } from "node:http";
import { finished } from "node:stream";
import { ApiError } from "../errors.ts";

export const BODY_TIMEOUT_MS = 15_000;

export function tooSlow(): ApiError {
  return new ApiError("TooSlow", `A request's body must arrive within ${BODY_TIMEOUT_MS / 1000} seconds.`);
}

/**
 * Reads the whole body, and asks `memory` before each allocation. After a refusal the rest is discarded and the
 * connection stays open, so that a client that is still sending can read the answer.
 * @throws ApiError TooLarge, TooSlow, RateLimited or InvalidInput
 */
export async function readBytes(
  request: IncomingMessage,
  maxBytes: number,
  memory: { take(bytes: number): void },
): Promise<Buffer> {
  const tooLarge = (): ApiError => new ApiError("TooLarge", `A request may hold ${maxBytes / 1024} KiB.`);
  const declared = Number(request.headers["content-length"] ?? 0);
  if (declared > maxBytes) throw tooLarge();

  const { promise: ended, resolve, reject } = Promise.withResolvers<undefined>();
  // One buffer and not a list of chunks, whose overhead would go uncounted if a client sent a byte at a time.
  let body = Buffer.alloc(0);
  let length = 0;
  function append(chunk: Buffer): void {
    const needed = length + chunk.length;
    if (needed > maxBytes) throw tooLarge();
    if (needed > body.length) {
      const size = Math.min(maxBytes, declared || 2 * needed);
      memory.take(size - body.length);
      body = Buffer.concat([body], size);
    }
    length += chunk.copy(body, length);
  }
  function onData(chunk: Buffer): void {
    try {
      append(chunk);
    } catch (error) {
      reject(error);
    }
  }

  const timer = setTimeout(() => reject(tooSlow()), BODY_TIMEOUT_MS);
  const stopWatching = finished(request.on("data", onData), (cause) =>
    cause ? reject(new ApiError("InvalidInput", "The body was cut short.", { cause })) : resolve(undefined),
  );
  try {
    await ended;
    return body.subarray(0, length);
  } finally {
    clearTimeout(timer);
    stopWatching();
    request.off("data", onData);
  }
}

/** Drops a byte-order mark. @throws ApiError InvalidInput */
export function decodeText(bytes: Buffer): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    throw new ApiError("InvalidInput", "The body is not UTF-8 text.");
  }
}
