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

  noteArrival(owner: string, now: number): void {
    if (owner !== this.#last.owner) this.#sharedUntil = this.#last.at + SHARED_FOR_MS;
    this.#last = { owner, at: now };
  }

  /** Returns 0 if work that is worth so many requests may start now, and otherwise how soon to ask again. */
  spend(owner: string, requests: number, now: number): number {
    const paidAt = Math.max(this.#paidAt.get(owner) ?? -Infinity, now - SAVED_MS);
    if (paidAt > now && now < this.#sharedUntil) return paidAt - now;
    // What a user does while alone uses up their savings, but runs up no debt.
    this.#paidAt.set(owner, Math.min(paidAt, now) + requests * this.#msPerRequest);
    return 0;
  }
}
