import { RateLimiterMemory, RateLimiterRes } from "rate-limiter-flexible";
import type { Caller } from "../auth/authenticator.ts";
import type { GatewayConfig } from "../config.ts";
import { ApiError } from "../errors.ts";

const MAX_SUBSCRIPTIONS = 20;

/** What one user may ask of this replica. */
export class Limits {
  readonly #rates: Record<"read" | "write", RateLimiterMemory>;
  readonly #subscriptions = new Map<string, number>();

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

  /** Returns the function that gives the place back. */
  openSubscription({ owner }: Pick<Caller, "owner">): () => void {
    const open = (): number => this.#subscriptions.get(owner) ?? 0;
    if (open() >= MAX_SUBSCRIPTIONS) {
      throw new ApiError("RateLimited", `You may have ${MAX_SUBSCRIPTIONS} subscriptions open. Close some tabs.`);
    }
    this.#subscriptions.set(owner, open() + 1);
    return () => {
      if (open() > 1) this.#subscriptions.set(owner, open() - 1);
      else this.#subscriptions.delete(owner);
    };
  }
}
