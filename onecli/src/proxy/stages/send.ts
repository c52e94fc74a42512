/** Sends the request to its destination, and waits for the answer to begin. It follows no redirect. */
import type { Readable } from "node:stream";
import type { FairQueue } from "@humr/lib/limits/fair-queue";
import type { Answer } from "../answer.ts";
import { isWebSocket, type Exchange } from "../exchange.ts";
import { inTurns, isSmallAndWhole } from "../fairness.ts";
import { valuesOf } from "../headers.ts";
import type { Outbound } from "../injection.ts";
import { destinationFailure, UpstreamError } from "../refusal.ts";
import { sendDedicated } from "../upstream/dedicated.ts";
import type { UpstreamPool } from "../upstream/pool.ts";
import { sendPooled } from "../upstream/pooled.ts";

export interface SendDependencies {
  pool: UpstreamPool;
  queue: FairQueue;
}

export async function send({ pool, queue }: SendDependencies, exchange: Exchange, outbound: Outbound): Promise<Answer> {
  const { request, agent, target } = exchange;
  // A client destroys its body when the answer comes early, so it never gets the agent's own stream.
  const upload = (source: Readable): Readable =>
    inTurns(queue, agent.ownerId, source).once("close", () => source.resume());
  const streamedBody = (): Readable | null => (exchange.hasBody ? upload(request) : null);
  const isWhole = isSmallAndWhole(request, request.headers["content-length"]);
  try {
    const answer =
      exchange.awaitsContinue || isWebSocket(request)
        ? await sendDedicated(pool, exchange, { ...outbound, body: streamedBody() }, () => upload(request.socket))
        : await sendPooled(pool, exchange, {
            ...outbound,
            body: isWhole ? (request.read() as Buffer | null) : streamedBody(),
          });
    // Only chunks are decoded on the way, and the header that names any other coding is not passed on.
    if (!/^(chunked)?$/i.test(valuesOf(answer.headers, "transfer-encoding").join()))
      throw new UpstreamError("UNKNOWN_TRANSFER_CODING");
    return answer;
  } catch (error) {
    throw destinationFailure(target.origin.host, error);
  }
}
