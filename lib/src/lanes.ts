export interface LanesOptions {
  atOnce: number;
  maxWaitMs: number;
  /** What to throw for a task whose turn has not come in that time. */
  refusal: () => Error;
}

/** Runs a few tasks of each key at once, and the rest in order of arrival. */
export class Lanes {
  readonly #options: LanesOptions;
  readonly #lanes = new Map<string, { running: number; waiting: Set<() => void> }>();

  constructor(options: LanesOptions) {
    this.#options = options;
  }

  /** A task must not wait for another of its own key. One that is refused never starts. */
  async run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const lane = this.#lanes.get(key) ?? { running: 0, waiting: new Set() };
    this.#lanes.set(key, lane);
    if (lane.running < this.#options.atOnce) lane.running++;
    else await this.#waitIn(lane.waiting);
    try {
      return await task();
    } finally {
      const [startNext] = lane.waiting;
      if (startNext) startNext();
      else if (--lane.running === 0) this.#lanes.delete(key);
    }
  }

  #waitIn(waiting: Set<() => void>): Promise<void> {
    return new Promise((resolve, reject) => {
      const start = (): void => {
        waiting.delete(start);
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        waiting.delete(start);
        reject(this.#options.refusal());
      }, this.#options.maxWaitMs);
      waiting.add(start);
    });
  }
}
