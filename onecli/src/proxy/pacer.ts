/**
 * One thread serves every agent, so what one asks for in bulk, the others wait for. The pacer makes the bulk wait instead.
 * It delays and does not refuse, because a refusal costs nearly as much as an answer, and is retried at once.
 */
import type { IncomingMessage } from "node:http";
import { LRUCache } from "lru-cache";
import type { Holder } from "./limits.ts";
import type { Target } from "./target.ts";

/** Work is counted in plain requests, by the time that it takes. A handshake counts for more: nobody can get in between. */
export const COST = { handshake: 40, certificate: 20, stranger: 10 };

export const BYTES_PER_REQUEST = 32 * 1024;

/** Matching a path against a pattern that begins with a wildcard tries each segment as the start. */
export function costOfRequest({ rawHeaders }: IncomingMessage, target: Target | undefined): number {
  const matching = target ? target.path.length + (target.readings?.at(-1)?.length ?? 0) ** 2 : 0;
  return 1 + matching / 256 + rawHeaders.length / 100;
}

/** This much of an unused allowance can be spent at once. */
const BURST_MS = 250;
const MAX_DELAY_MS = 20_000;
/** How long after its last request a neighbour counts as present. */
const PRESENT_MS = 5000;

/** An allowance for each key, kept as the time until which its work so far has used it up. */
class Allowances {
  readonly #msPerRequest: number;
  readonly #accounts = new LRUCache<string, { spentUntil: number }>({ max: 10_000 });
  /** When each key was last seen with most of its allowance left, unless it has overdrawn since. */
  readonly #modest = new LRUCache<string, number>({ max: 16 });

  constructor(requestsPerSecond: number) {
    this.#msPerRequest = 1000 / requestsPerSecond;
  }

  /** Gives the milliseconds for which the work should wait. Unless it is `strict`, only a modest neighbour makes it. */
  spend(key: string, cost: number, now: number, strict = false): number {
    let account = this.#accounts.get(key);
    if (!account) this.#accounts.set(key, (account = { spentUntil: -Infinity }));
    let delayMs = Math.max(account.spentUntil - now, -BURST_MS) + cost * this.#msPerRequest;
    if (delayMs < -BURST_MS / 2) this.#modest.set(key, now);
    else if (delayMs > 0) {
      this.#modest.delete(key);
      const [neighbourSeenAt = -Infinity] = this.#modest.values();
      delayMs = strict || now - neighbourSeenAt < PRESENT_MS ? Math.min(delayMs, MAX_DELAY_MS) : 0;
    }
    account.spentUntil = now + delayMs;
    return Math.max(delayMs, 0);
  }
}

export class Pacer {
  readonly #agents: Allowances;
  readonly #owners: Allowances;
  readonly #strangers: Allowances;
  readonly #now: () => number;

  constructor(requestsPerSecond: number, now = () => performance.now()) {
    this.#agents = new Allowances(requestsPerSecond);
    this.#owners = new Allowances(2 * requestsPerSecond);
    this.#strangers = new Allowances(requestsPerSecond);
    this.#now = now;
  }

  /** Gives the milliseconds to wait before doing the work. For work already done, it is the next that waits. */
  charge({ id, ownerId }: Holder, cost: number): number {
    const now = this.#now();
    return Math.max(this.#agents.spend(id, cost, now), this.#owners.spend(ownerId, cost, now));
  }

  /** For a request without a valid token, by its source address. */
  chargeStranger(source: string): number {
    return this.#strangers.spend(source, COST.stranger, this.#now(), true);
  }
}
