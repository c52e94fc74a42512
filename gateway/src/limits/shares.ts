import { LRUCache } from "lru-cache";

/** The replica counts as shared for this long after two users have followed one another. */
const SHARED_FOR_MS = 1000;
/** How much unused share a user may save up: enough for a page's batch of calls. */
const SAVED_MS = 250;
const MAX_USERS = 10_000;

/**
 * Holds each user to a pace while others are using the replica. Taking turns is not enough for that: a process that is
 * never idle answers everyone late, since it collects garbage more often and loses its priority with the kernel.
 */
export class Shares {
  readonly #msPerRequest: number;
  /** By owner: when what they have started will be paid for. */
  readonly #paidAt = new LRUCache<string, number>({ max: MAX_USERS });
  #last = { owner: "", at: -Infinity };
  #sharedUntil = -Infinity;

  constructor(requestsPerSecond: number) {
    this.#msPerRequest = 1000 / requestsPerSecond;
  }

  /** Books work that is worth so many requests, and returns how long it must wait. */
  book(owner: string, requests: number, now = performance.now()): number {
    if (owner !== this.#last.owner) this.#sharedUntil = this.#last.at + SHARED_FOR_MS;
    this.#last = { owner, at: now };
    if (now >= this.#sharedUntil) return 0;
    const startAt = Math.max(this.#paidAt.get(owner) ?? -Infinity, now - SAVED_MS);
    this.#paidAt.set(owner, startAt + requests * this.#msPerRequest);
    return Math.max(0, startAt - now);
  }
}
