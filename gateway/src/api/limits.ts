import { RateLimiterMemory, RateLimiterRes } from "rate-limiter-flexible";
import type { Caller } from "../auth/authenticator.ts";
import type { GatewayConfig } from "../config.ts";
import { ApiError } from "../errors.ts";

/** What holds memory for as long as its client likes. */
const PLACES = {
  subscriptions: { limit: 20, advice: "Close some tabs." },
  exports: { limit: 3, advice: "Wait for one to finish." },
};

/** What one user may ask of this replica. */
export class Limits {
  readonly #rates: Record<"read" | "write", RateLimiterMemory>;
  readonly #taken = new Map<string, number>();

  constructor(config: Pick<GatewayConfig, "API_READS_PER_MINUTE" | "API_WRITES_PER_MINUTE">) {
    this.#rates = {
      read: new RateLimiterMemory({ points: config.API_READS_PER_MINUTE, duration: 60 }),
      write: new RateLimiterMemory({ points: config.API_WRITES_PER_MINUTE, duration: 60 }),
    };
  }

  /** @throws ApiError RateLimited */
  async spend({ owner }: Pick<Caller, "owner">, kind: "read" | "write"): Promise<void> {
    const limiter = this.#rates[kind];
    await limiter.consume(owner).catch((refusal: unknown) => {
      if (!(refusal instanceof RateLimiterRes)) throw refusal;
      const retryAfterSeconds = Math.ceil(refusal.msBeforeNext / 1000);
      const message = `You may make ${limiter.points} ${kind}s a minute. Try again in ${retryAfterSeconds} s.`;
      throw new ApiError("RateLimited", message, { retryAfterSeconds });
    });
  }

  /** Returns the function that gives the place back. @throws ApiError RateLimited */
  takePlace({ owner }: Pick<Caller, "owner">, kind: keyof typeof PLACES): () => void {
    const { limit, advice } = PLACES[kind];
    const key = `${kind}/${owner}`;
    const taken = (): number => this.#taken.get(key) ?? 0;
    if (taken() >= limit) throw new ApiError("RateLimited", `You may have ${limit} ${kind} open. ${advice}`);
    this.#taken.set(key, taken() + 1);
    return () => {
      if (taken() > 1) this.#taken.set(key, taken() - 1);
      else this.#taken.delete(key);
    };
  }
}
