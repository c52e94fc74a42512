import type { OwnerLabel } from "@humr/crds/owner";
import type { Counts } from "@humr/lib/limits/counts";
import { ApiError, rateLimited } from "../errors.ts";

const MIB = 1024 * 1024;
const USER_BYTES = 16 * MIB;
/** While all users together hold more than this, each may hold only `ASSURED_BYTES`. */
const REPLICA_BYTES = 48 * MIB;
const ASSURED_BYTES = MIB;

/** Counts against its user the bytes that one request keeps in memory: its body, and answers not yet read. */
export class MemoryBudget {
  readonly #bytesByOwner: Counts;
  readonly #ownerLabel: OwnerLabel;
  #bytes = 0;
  #isClosed = false;

  constructor(bytesByOwner: Counts, ownerLabel: OwnerLabel) {
    this.#bytesByOwner = bytesByOwner;
    this.#ownerLabel = ownerLabel;
  }

  /** @throws ApiError TooLarge or RateLimited, and then counts nothing. */
  take(bytes: number): void {
    if (this.#bytes + bytes > USER_BYTES) {
      throw new ApiError("TooLarge", `An answer may hold ${USER_BYTES / MIB} MiB. Ask for less at once.`);
    }
    const limit = this.#bytesByOwner.total + bytes > REPLICA_BYTES ? ASSURED_BYTES : USER_BYTES;
    if (this.#bytesByOwner.of(this.#ownerLabel) + bytes > limit) {
      throw rateLimited(`You may have ${limit / MIB} MiB in requests and unread answers right now. Let some finish.`);
    }
    this.charge(bytes);
  }

  /** Counts bytes that cannot be refused, such as the answer to a change that has been made. */
  charge(bytes: number): void {
    if (this.#isClosed) return;
    this.#bytes += bytes;
    this.#bytesByOwner.take(this.#ownerLabel, bytes);
  }

  release(bytes: number): void {
    this.charge(-bytes);
  }

  /** Releases everything. A call that outlives its client is not counted from here on. */
  close(): void {
    this.release(this.#bytes);
    this.#isClosed = true;
  }
}
