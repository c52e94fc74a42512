import { onClose, type Client } from "../http/client.ts";
import { Crowd } from "./crowd.ts";

const BURST_SECONDS = 0.2;
const MAX_WAITING = 256;
const MAX_BEING_ANSWERED = 256;

/**
 * Paces the requests that carry no valid login. Behind an ingress nothing tells a flood from a person who is about to
 * log in, so none is refused: each waits in one line, and when that is full its first goes ahead of the pace.
 */
export class Strangers {
  readonly #perMs: number;
  readonly #burst: number;
  readonly #waiting = new Set<() => void>();
  readonly #beingAnswered = new Crowd(MAX_BEING_ANSWERED);
  #allowance = 0;
  #countedAt = -Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(perSecond: number) {
    this.#perMs = perSecond / 1000;
    this.#burst = Math.max(1, perSecond * BURST_SECONDS);
  }

  /** Resolves when the request may be served, or its client has gone. */
  admit(client: Client): Promise<void> {
    return new Promise((resolve) => {
      const start = (): void => {
        this.#beingAnswered.enter(client);
        resolve();
      };
      this.#waiting.add(start);
      onClose(client, () => {
        this.#waiting.delete(start);
        this.#beingAnswered.leave(client);
        resolve();
      });
      this.#release();
    });
  }

  #release(): void {
    const now = performance.now();
    this.#allowance = Math.min(this.#burst, this.#allowance + (now - this.#countedAt) * this.#perMs);
    this.#countedAt = now;
    for (const start of this.#waiting) {
      if (this.#allowance >= 1) this.#allowance--;
      else if (this.#waiting.size <= MAX_WAITING) break;
      this.#waiting.delete(start);
      start();
    }
    if (this.#waiting.size === 0 || this.#timer) return;
    const waitMs = (1 - this.#allowance) / this.#perMs;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#release();
    }, waitMs);
  }
}
