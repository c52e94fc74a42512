export interface SemaphoreOptions {
  /** How many tasks of one key may run at once. */
  perKey: number;
  maxWaitMs: number;
  /** What to throw for a task that has waited that long. */
  refusal: () => Error;
}

/** A semaphore for each key. Tasks that find it full wait in order of arrival. */
export class Semaphore {
  readonly #options: SemaphoreOptions;
  readonly #byKey = new Map<string, { running: number; waiting: Set<() => void> }>();

  constructor(options: SemaphoreOptions) {
    this.#options = options;
  }

  /** A task must not wait for another of its own key. One that is refused never starts. */
  async run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const state = this.#byKey.get(key) ?? { running: 0, waiting: new Set() };
    this.#byKey.set(key, state);
    if (state.running < this.#options.perKey) state.running++;
    else await this.#waitIn(state.waiting);
    try {
      return await task();
    } finally {
      const [startNext] = state.waiting;
      if (startNext) startNext();
      else if (--state.running === 0) this.#byKey.delete(key);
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
