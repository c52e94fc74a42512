/** One thread serves every agent, so all work that an agent can ask for in bulk takes its owner's turn in a fair queue. */
import type { IncomingMessage } from "node:http";
import { finished, Transform, type Readable } from "node:stream";
import { FairQueue } from "@humr/lib/limits/fair-queue";
import type { ProxyConfig } from "../settings.ts";
import { overloaded } from "./refusal.ts";
import type { Target } from "./target.ts";

/** Roughly the CPU time of each kind of work. A plain request is 1. */
export const COST = { lookup: 10, handshake: 16, certificate: 80 };

/** Relaying this much of a body costs as much as a request. */
const BYTES_PER_REQUEST = 16 * 1024;
/** A chunk costs a write however small it is, which takes as long as this many bytes do. */
const CHUNK_OVERHEAD_BYTES = 2048;

export function createFairQueue(config: ProxyConfig): FairQueue {
  return new FairQueue({
    quantum: 16,
    // Above all that an owner's connections can have waiting, so only work for closed ones can fill it.
    maxWaitingPerKey: 4 * config.MAX_CONNECTIONS,
    refusal: () => overloaded("Too much work is waiting. Try again"),
  });
}

/** The square is for patterns that begin with a wildcard, which try each segment of the path as their start. */
export function costOfRequest({ rawHeaders }: IncomingMessage, target: Target | undefined): number {
  const matching = target ? target.path.length + (target.readings?.at(-1)?.length ?? 0) ** 2 : 0;
  return 1 + matching / 256 + rawHeaders.length / 100;
}

/** Most bodies are. They need no streaming, and the request's own turn covers them. */
export function isSmallAndWhole({ readableLength }: Readable, contentLength: string | undefined): boolean {
  return readableLength <= BYTES_PER_REQUEST && contentLength === String(readableLength);
}

/** The same bytes, passed on in the owner's turns. It fails if the source does; destroying it leaves the source open. */
export function inTurns(queue: FairQueue, ownerId: string, source: Readable): Readable {
  let bytes = 0;
  const stream = new Transform({
    highWaterMark: 16 * 1024,
    transform(chunk: Buffer, _encoding, done): void {
      bytes += chunk.length + CHUNK_OVERHEAD_BYTES;
      if (bytes < BYTES_PER_REQUEST) done(null, chunk);
      else {
        queue.turn(ownerId, bytes / BYTES_PER_REQUEST).then(() => done(null, chunk), done);
        bytes = 0;
      }
    },
  });
  finished(source, { writable: false }, (error) => error && stream.destroy(error));
  // The reader may come only after a failure, and then finds it in the stream's state.
  return source.pipe(stream).on("error", () => undefined);
}
