import { ApiError } from "../errors.ts";
import type { Tally } from "./tally.ts";

const MIB = 1024 * 1024;
const USER_BYTES = 16 * MIB;
/** While all users together hold more than this, each may hold only `ASSURED_BYTES`. */
const REPLICA_BYTES = 48 * MIB;
const ASSURED_BYTES = MIB;

/** The bytes that one request keeps in memory, in its body and in answers that the client has yet to read. */
export class Holding {
  readonly #everyone: Tally;
  readonly #owner: string;
  #bytes = 0;
  #isClosed = false;

  constructor(everyone: Tally, owner: string) {
    this.#everyone = everyone;
    this.#owner = owner;
  }

  /** @throws ApiError TooLarge or RateLimited, and then counts nothing. */
  take(bytes: number): void {
    if (this.#bytes + bytes > USER_BYTES) {
      throw new ApiError("TooLarge", `An answer may hold ${USER_BYTES / MIB} MiB. Ask for less at once.`);
    }
    const limit = this.#everyone.total + bytes > REPLICA_BYTES ? ASSURED_BYTES : USER_BYTES;
    if (this.#everyone.of(this.#owner) + bytes > limit) {
      const message = `You may have ${limit / MIB} MiB in requests and unread answers right now. Let some finish.`;
      throw new ApiError("RateLimited", message, { retryAfterSeconds: 1 });
    }
    this.add(bytes);
  }

  /** For what cannot be refused, such as the answer to a change that has been made. A negative count gives back. */
  add(bytes: number): void {
    if (this.#isClosed) return;
    this.#bytes += bytes;
    this.#everyone.add(this.#owner, bytes);
  }

  close(): void {
    this.add(-this.#bytes);
    this.#isClosed = true;
  }
}
