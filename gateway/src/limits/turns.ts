import type { Shares } from "./shares.ts";

interface Waiting {
  requests: number;
  start: () => void;
}

/**
 * Lets each user start one piece of work in each round of the event loop, within their share. Someone who asks for
 * little goes at once, and so never waits behind another's backlog.
 */
export class Turns {
  readonly #shares: Shares;
  /** Everyone who has had their turn in this round or used up their share, with what they have waiting. */
  readonly #queues = new Map<string, Waiting[]>();
  #isRoundDue = false;
  #timer: NodeJS.Timeout | undefined;

  constructor(shares: Shares) {
    this.#shares = shares;
  }

  /** For work that is worth so many requests. Undefined if there is no need to wait. */
  take(owner: string, requests: number): Promise<void> | undefined {
    const now = performance.now();
    this.#shares.noteArrival(owner, now);
    const known = this.#queues.get(owner);
    const queue = known ?? [];
    if (!known) {
      this.#queues.set(owner, queue);
      this.#callRound();
      if (this.#shares.spend(owner, requests, now) === 0) return undefined;
    }
    return new Promise((start) => queue.push({ requests, start }));
  }

  #callRound(): void {
    if (!this.#isRoundDue) setImmediate(this.#playRound);
    this.#isRoundDue = true;
  }

  readonly #playRound = (): void => {
    const now = performance.now();
    let soonestMs = Infinity;
    for (const [owner, queue] of this.#queues) {
      const [first] = queue;
      const waitMs = first ? this.#shares.spend(owner, first.requests, now) : Infinity;
      if (!first) this.#queues.delete(owner);
      if (waitMs === 0) queue.shift()?.start();
      soonestMs = Math.min(soonestMs, waitMs);
    }
    this.#isRoundDue = false;
    clearTimeout(this.#timer);
    if (soonestMs === 0) this.#callRound();
    else if (soonestMs < Infinity) this.#timer = setTimeout(() => this.#callRound(), Math.ceil(soonestMs));
  };
}
