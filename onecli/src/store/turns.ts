import { RequestError } from "../errors.ts";

/** Runs a few tasks of each key at once, and the rest in order of arrival. */
export class Turns {
  readonly #atOnce: number;
  readonly #maxWaitMs: number;
  readonly #lines = new Map<string, { running: number; waiting: Set<() => void> }>();

  constructor(atOnce: number, maxWaitMs: number) {
    this.#atOnce = atOnce;
    this.#maxWaitMs = maxWaitMs;
  }

  /** A task must not wait for another of its own key. @throws RequestError if its turn does not come in time. */
  async run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const line = this.#lines.get(key) ?? { running: 0, waiting: new Set() };
    this.#lines.set(key, line);
    if (line.running < this.#atOnce) line.running++;
    else await this.#waitIn(line.waiting);
    try {
      return await task();
    } finally {
      const [startNext] = line.waiting;
      if (startNext) startNext();
      else if (--line.running === 0) this.#lines.delete(key);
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
        reject(new RequestError(503, "Your earlier requests are still being served. Try again shortly"));
      }, this.#maxWaitMs);
      waiting.add(start);
    });
  }
}
