import { Counts } from "@humr/lib/limits/counts";
import { FairQueue } from "@humr/lib/limits/fair-queue";
import { RateLimit } from "@humr/lib/limits/rate-limit";
import { Semaphore } from "@humr/lib/limits/semaphore";
import type { Caller } from "../auth/authenticator.ts";
import type { GatewayConfig } from "../config.ts";
import { rateLimited } from "../errors.ts";
import { onClose, type Client } from "../http/client.ts";
import { MemoryBudget } from "./memory-budget.ts";

type User = Pick<Caller, "owner">;
type Operation = "read" | "write";

/** How many of each a user may have open. They hold memory for as long as their client likes. */
const MAX_OPEN = {
  calls: { limit: 1000, advice: "Wait for some to finish." },
  subscriptions: { limit: 20, advice: "Close some tabs." },
  exports: { limit: 3, advice: "Wait for one to finish." },
  terminals: { limit: 32, advice: "Close some." },
  watches: { limit: 32, advice: "Close some." },
};
const MAX_WAITING = 512;
/** A user's calls of one kind that run at once. It bounds the memory of answers whose size is not yet known. */
const MAX_RUNNING = 8;
const BYTES_PER_OPERATION = 64 * 1024;

function rateOf(operation: Operation, perMinute: number): RateLimit {
  return new RateLimit({
    perMinute,
    refusal: (seconds) =>
      rateLimited(`You may make ${perMinute} ${operation}s a minute. Try again in ${seconds} s.`, seconds),
  });
}

/** What one user may ask of this replica. Every refusal is the ApiError RateLimited. */
export class Limits {
  readonly #rates: Record<Operation, RateLimit>;
  readonly #open = new Counts();
  readonly #bytes = new Counts();
  readonly #queue = new FairQueue({
    quantum: 1,
    maxWaitingPerKey: MAX_WAITING,
    refusal: () => rateLimited(`You may have ${MAX_WAITING} requests waiting to start. Send fewer at once.`),
  });
  readonly #running = new Semaphore({
    perKey: MAX_RUNNING,
    maxWaitMs: 15_000,
    refusal: () =>
      rateLimited(`Your earlier calls of this kind have not finished, and only ${MAX_RUNNING} run at once. Try again.`),
  });

  constructor(config: Pick<GatewayConfig, "API_READS_PER_MINUTE" | "API_WRITES_PER_MINUTE">) {
    this.#rates = {
      read: rateOf("read", config.API_READS_PER_MINUTE),
      write: rateOf("write", config.API_WRITES_PER_MINUTE),
    };
  }

  /** Each user starts one request, or one call of a batch, in each iteration of the event loop. */
  waitForTurn({ owner }: User): Promise<void> {
    return this.#queue.turn(owner.label);
  }

  /** Counts one read or write against the user's rate. */
  spend({ owner }: User, operation: Operation): Promise<void> {
    return this.#rates[operation].spend(owner.label);
  }

  /** A large answer or body takes as long as many small ones, and so counts as further reads or writes. */
  chargeForSize({ owner }: User, operation: Operation, bytes: number): void {
    this.#rates[operation].charge(owner.label, Math.floor(bytes / BYTES_PER_OPERATION));
  }

  /** Counts something that the user opens. Returns the function that releases it. */
  acquire({ owner }: User, kind: keyof typeof MAX_OPEN, count = 1): () => void {
    const { limit, advice } = MAX_OPEN[kind];
    const key = `${kind}/${owner.label}`;
    if (this.#open.of(key) + count > limit) throw rateLimited(`You may have ${limit} ${kind} open. ${advice}`);
    this.#open.take(key, count);
    return () => this.#open.release(key, count);
  }

  /** The budget is released once the client has read the answer, or has gone. */
  memoryFor({ owner }: User, client: Client): MemoryBudget {
    const memory = new MemoryBudget(this.#bytes, owner.label);
    onClose(client, () => memory.close());
    return memory;
  }

  /** Each kind has its own semaphore, so that calls to a service that hangs hold up no others. */
  runBounded<Result>({ owner }: User, kind: string, task: () => Promise<Result>): Promise<Result> {
    return this.#running.run(`${kind}/${owner.label}`, task);
  }
}
