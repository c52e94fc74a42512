export interface FairQueueOptions {
  /** The cost that each key may start in one round. Less keeps rounds short for others; more needs fewer rounds. */
  quantum: number;
  maxWaitingPerKey: number;
  /** What to throw for work that finds that many waiting. */
  refusal: () => Error;
}

interface Flow {
  /** The cost that the key has started and that rounds have not yet paid off. */
  debt: number;
  waiting: { cost: number; start: () => void }[];
}

/**
 * Shares the event loop between keys, by deficit round robin. A round is one iteration of the loop. In each, a key may
 * start a quantum of work, and the rest of its work waits in order for later rounds.
 *
 * No clock is involved. Rounds take microseconds while the process has nothing else to do, so a lone busy key runs at
 * full speed. A key that asks for little starts at once, ahead of every other key's backlog.
 */
export class FairQueue {
  readonly #options: FairQueueOptions;
  /** Only keys with debt or waiting work. The next round is scheduled whenever there is one. */
  readonly #flows = new Map<string, Flow>();

  constructor(options: FairQueueOptions) {
    this.#options = options;
  }

  /**
   * Resolves when the key may start the work, or rejects at once with the refusal. `cost` is the work's CPU time, in
   * the quantum's unit. It delays the key's later work, not this work.
   */
  async turn(key: string, cost = 1): Promise<void> {
    const { quantum, maxWaitingPerKey, refusal } = this.#options;
    const flow = this.#flowOf(key);
    if (flow.debt < quantum) flow.debt += cost;
    else if (flow.waiting.length >= maxWaitingPerKey) throw refusal();
    else await new Promise<void>((start) => flow.waiting.push({ cost, start }));
  }

  /** Counts work that did not wait for a turn, so that the key's later work does. */
  charge(key: string, cost: number): void {
    this.#flowOf(key).debt += cost;
  }

  #flowOf(key: string): Flow {
    let flow = this.#flows.get(key);
    if (!flow) {
      if (this.#flows.size === 0) setImmediate(() => this.#runRound());
      this.#flows.set(key, (flow = { debt: 0, waiting: [] }));
    }
    return flow;
  }

  #runRound(): void {
    const { quantum } = this.#options;
    for (const [key, flow] of this.#flows) {
      flow.debt = Math.max(flow.debt - quantum, 0);
      while (flow.debt < quantum) {
        const next = flow.waiting.shift();
        if (!next) break;
        flow.debt += next.cost;
        next.start();
      }
      if (flow.debt === 0) this.#flows.delete(key);
    }
    if (this.#flows.size > 0) setImmediate(() => this.#runRound());
  }
}
