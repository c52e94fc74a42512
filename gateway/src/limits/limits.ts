import { Semaphore } from "@humr/lib/limits/semaphore";
import { RateLimiterMemory, RateLimiterRes } from "rate-limiter-flexible";
import type { Caller } from "../auth/authenticator.ts";
import type { GatewayConfig } from "../config.ts";
import { ApiError } from "../errors.ts";
import { onClose, type Client } from "../http/client.ts";
import { Holding } from "./holding.ts";
import { Shares } from "./shares.ts";
import { Tally } from "./tally.ts";
import { Turns } from "./turns.ts";

type User = Pick<Caller, "owner">;

/** What holds memory for as long as its client likes. */
const PLACES = {
  calls: { limit: 1000, advice: "Wait for some to finish." },
  subscriptions: { limit: 20, advice: "Close some tabs." },
  exports: { limit: 3, advice: "Wait for one to finish." },
  terminals: { limit: 32, advice: "Close some." },
  watches: { limit: 32, advice: "Close some." },
};
/** In relayed requests, by the CPU time that each takes. */
const WORK = { relay: 1, call: 4 };
const BYTES_PER_CALL = 64 * 1024;
/** A user's calls of one kind that run at once, which bounds what their answers take on the way. */
const SLOTS = 8;
const SLOT_WAIT_MS = 15_000;

function noSlot(): ApiError {
  const message = `Your earlier calls of this kind have not finished, and only ${SLOTS} run at once. Try again.`;
  return new ApiError("RateLimited", message, { retryAfterSeconds: 1 });
}

/** What one user may ask of this replica. */
export class Limits {
  readonly #turns: Turns;
  readonly #rates: Record<"read" | "write", RateLimiterMemory>;
  readonly #places = new Tally();
  readonly #bytes = new Tally();
  readonly #slots = new Semaphore({ perKey: SLOTS, maxWaitMs: SLOT_WAIT_MS, refusal: noSlot });

  constructor(
    config: Pick<GatewayConfig, "API_READS_PER_MINUTE" | "API_WRITES_PER_MINUTE" | "FAIR_REQUESTS_PER_SECOND">,
  ) {
    this.#turns = new Turns(new Shares(config.FAIR_REQUESTS_PER_SECOND));
    this.#rates = {
      read: new RateLimiterMemory({ points: config.API_READS_PER_MINUTE, duration: 60 }),
      write: new RateLimiterMemory({ points: config.API_WRITES_PER_MINUTE, duration: 60 }),
    };
  }

  /** Resolves when the user may start this work. Undefined if that is now. */
  waitForTurn({ owner }: User, work: keyof typeof WORK): Promise<void> | undefined {
    return this.#turns.take(owner, WORK[work]);
  }

  /** @throws ApiError RateLimited */
  async spend({ owner }: User, kind: "read" | "write"): Promise<void> {
    const limiter = this.#rates[kind];
    await limiter.consume(owner).catch((refusal: unknown) => {
      if (!(refusal instanceof RateLimiterRes)) throw refusal;
      const retryAfterSeconds = Math.ceil(refusal.msBeforeNext / 1000);
      const message = `You may make ${limiter.points} ${kind}s a minute. Try again in ${retryAfterSeconds} s.`;
      throw new ApiError("RateLimited", message, { retryAfterSeconds });
    });
  }

  /** A large answer or body takes as long as many small ones, and so counts as further reads or writes. */
  spendOnSize({ owner }: User, kind: "read" | "write", bytes: number): void {
    if (bytes >= BYTES_PER_CALL) void this.#rates[kind].penalty(owner, Math.floor(bytes / BYTES_PER_CALL));
  }

  /** Returns the function that gives the places back. @throws ApiError RateLimited */
  takePlace({ owner }: User, kind: keyof typeof PLACES, count = 1): () => void {
    const { limit, advice } = PLACES[kind];
    const key = `${kind}/${owner}`;
    if (this.#places.of(key) + count > limit) {
      throw new ApiError("RateLimited", `You may have ${limit} ${kind} open. ${advice}`, { retryAfterSeconds: 1 });
    }
    this.#places.add(key, count);
    return () => this.#places.add(key, -count);
  }

  /** What it counts is the user's until the client has read the answer, or has gone. */
  hold({ owner }: User, client: Client): Holding {
    const holding = new Holding(this.#bytes, owner);
    onClose(client, () => holding.close());
    return holding;
  }

  /** Each kind has slots of its own, so that calls to a service that hangs hold up no others. */
  inSlot<Result>({ owner }: User, kind: string, task: () => Promise<Result>): Promise<Result> {
    return this.#slots.run(`${kind}/${owner}`, task);
  }
}
