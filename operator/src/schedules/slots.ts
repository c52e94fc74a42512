import { Counts } from "@humr/lib/limits/counts";

/**
 * A semaphore for runs, shared fairly. An owner gets a slot only while they hold fewer than are free, so a lone owner
 * takes half and a newcomer nearly always finds one. A slot that comes free goes to the waiting owner who holds fewest.
 */
export class Slots {
  readonly #capacity: number;
  readonly #onGrant: (key: string) => void;
  /** Owners by key. A Map keeps its order, so among equals the one who has waited longest is first. */
  readonly #holders = new Map<string, string>();
  readonly #waiting = new Map<string, string>();
  readonly #heldByOwner = new Counts();

  /** `onGrant` is told when a key that waited has been given its slot. */
  constructor(capacity: number, onGrant: (key: string) => void) {
    this.#capacity = capacity;
    this.#onGrant = onGrant;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** Whether the key holds a slot. If not, it waits for one, and asking again keeps its place. */
  acquire(key: string, owner: string): boolean {
    if (this.#holders.has(key)) return true;
    if (this.#hasRoomFor(owner)) this.#grant(key, owner);
    else this.#waiting.set(key, owner);
    return this.#holders.has(key);
  }

  /** Gives up the key's slot, or its place in the queue. */
  release(key: string): void {
    this.#waiting.delete(key);
    const owner = this.#holders.get(key);
    if (owner === undefined) return;
    this.#holders.delete(key);
    this.#heldByOwner.release(owner);
    for (let next = this.#findNext(); next; next = this.#findNext()) {
      this.#grant(...next);
      this.#onGrant(next[0]);
    }
  }

  #findNext(): [key: string, owner: string] | undefined {
    let first: [string, string] | undefined;
    for (const entry of this.#waiting)
      if (!first || this.#heldByOwner.of(entry[1]) < this.#heldByOwner.of(first[1])) first = entry;
    return first && this.#hasRoomFor(first[1]) ? first : undefined;
  }

  #hasRoomFor(owner: string): boolean {
    return this.#heldByOwner.of(owner) < this.#capacity - this.#holders.size;
  }

  #grant(key: string, owner: string): void {
    this.#waiting.delete(key);
    this.#holders.set(key, owner);
    this.#heldByOwner.take(owner);
  }
}
