import type { IncomingMessage } from "node:http";
import { finished } from "node:stream";
import { ApiError } from "../errors.ts";
import type { Holding } from "../limits/holding.ts";

export const BODY_TIMEOUT_MS = 15_000;

export function tooSlow(): ApiError {
  return new ApiError("TooSlow", `A request's body must arrive within ${BODY_TIMEOUT_MS / 1000} seconds.`);
}

/**
 * The whole body. What follows a refusal is discarded, so that a client that is still sending gets to read it.
 * @throws ApiError TooLarge, TooSlow, RateLimited or InvalidInput
 */
export async function readBytes(request: IncomingMessage, maxBytes: number, holding: Holding): Promise<Buffer> {
  const tooLarge = (): ApiError => new ApiError("TooLarge", `A request may hold ${maxBytes / 1024} KiB.`);
  const declared = Number(request.headers["content-length"] ?? 0);
  if (declared > maxBytes) throw tooLarge();

  const { promise: ended, resolve, reject } = Promise.withResolvers<undefined>();
  // One buffer, since a list of chunks would take far more room than its bytes if they came one by one.
  let body = Buffer.alloc(0);
  let length = 0;
  function append(chunk: Buffer): void {
    const needed = length + chunk.length;
    if (needed > maxBytes) throw tooLarge();
    if (needed > body.length) {
      const size = Math.min(maxBytes, declared || 2 * needed);
      holding.take(size - body.length);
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
