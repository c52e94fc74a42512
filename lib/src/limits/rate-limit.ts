import { RateLimiterMemory, RateLimiterRes } from "rate-limiter-flexible";

export interface RateLimitOptions {
  perMinute: number;
  /** What to throw for a key that has used up its minute. */
  refusal: (retryAfterSeconds: number) => Error;
}

/** A rate for each key, counted in this process. A key's minute begins with its first use. */
export class RateLimit {
  readonly #limiter: RateLimiterMemory;
  readonly #refusal: RateLimitOptions["refusal"];

  constructor({ perMinute, refusal }: RateLimitOptions) {
    this.#limiter = new RateLimiterMemory({ points: perMinute, duration: 60 });
    this.#refusal = refusal;
  }

  /** Counts one use, and rejects with the refusal if it is one too many. */
  async spend(key: string): Promise<void> {
    await this.#limiter.consume(key).catch((error: unknown) => {
      throw error instanceof RateLimiterRes ? this.#refusal(Math.ceil(error.msBeforeNext / 1000)) : error;
    });
  }

  /** Counts uses that have already happened, and so cannot be refused. */
  charge(key: string, uses: number): void {
    if (uses > 0) void this.#limiter.penalty(key, uses);
  }
}
