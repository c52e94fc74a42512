import { ApiError } from "../errors.ts";

const SLOTS = 8;
const WAIT_MS = 15_000;

interface Lane {
  running: number;
  waiting: Set<() => void>;
}

/** Runs a few tasks of each name at once, and the others in order. That bounds what their answers take on the way. */
export class Slots {
  readonly #lanes = new Map<string, Lane>();

  /** @throws ApiError RateLimited, without starting the task, if no slot comes free in time. */
  async run<Result>(name: string, task: () => Promise<Result>): Promise<Result> {
    const lane = this.#lanes.get(name) ?? { running: 0, waiting: new Set() };
    this.#lanes.set(name, lane);
    if (lane.running < SLOTS) lane.running++;
    else await inheritSlot(lane);
    try {
      return await task();
    } finally {
      const [heir] = lane.waiting;
      if (heir) heir();
      else if (--lane.running === 0) this.#lanes.delete(name);
    }
  }
}

function inheritSlot({ waiting }: Lane): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      waiting.delete(inherit);
      const message = `Your earlier calls of this kind have not finished, and only ${SLOTS} run at once. Try again.`;
      reject(new ApiError("RateLimited", message, { retryAfterSeconds: 1 }));
    }, WAIT_MS);
    function inherit(): void {
      waiting.delete(inherit);
      clearTimeout(timer);
      resolve();
    }
    waiting.add(inherit);
  });
}
