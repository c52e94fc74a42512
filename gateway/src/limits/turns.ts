/**
 * Lets each user start one piece of work in each round of the event loop. Someone who asks for little goes at once, and
 * so never waits behind another's backlog. No time is lost: the next round follows as soon as this one is done.
 */
export class Turns {
  /** Everyone who has had their turn in this round, with what they have waiting. */
  readonly #queues = new Map<string, (() => void)[]>();

  /** Undefined if there is no need to wait. */
  take(owner: string): Promise<void> | undefined {
    const queue = this.#queues.get(owner);
    if (queue) return new Promise((resolve) => queue.push(resolve));
    if (this.#queues.size === 0) setImmediate(this.#nextRound);
    this.#queues.set(owner, []);
    return undefined;
  }

  readonly #nextRound = (): void => {
    for (const [owner, queue] of this.#queues) {
      const start = queue.shift();
      if (start) start();
      else this.#queues.delete(owner);
    }
    if (this.#queues.size > 0) setImmediate(this.#nextRound);
  };
}
