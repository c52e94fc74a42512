import { Counts } from "@humr/lib/limits/counts";

/**
 * A semaphore that is fair between groups, such as owners. A group gets a slot only while it holds fewer than are free,
 * so a lone one takes half and a newcomer nearly always finds one. A freed slot goes to the waiting group with fewest.
 */
export class Slots {
  readonly #capacity: number;
  readonly #onGrant: (key: string) => void;
  /** Groups by key. A Map keeps its order, so among equals the one that has waited longest is first. */
  readonly #holders = new Map<string, string>();
  readonly #waiting = new Map<string, string>();
  readonly #heldByGroup = new Counts();

  /** `onGrant` is told when a key that waited has been given its slot. */
  constructor(capacity: number, onGrant: (key: string) => void) {
    this.#capacity = capacity;
    this.#onGrant = onGrant;
  }

  get waiting(): number {
    return this.#waiting.size;
  }

  /** Whether the key holds a slot. If not, it waits for one, and asking again keeps its place. */
  acquire(key: string, group: string): boolean {
    if (this.#holders.has(key)) return true;
    if (this.#hasRoomFor(group)) this.#grant(key, group);
    else this.#waiting.set(key, group);
    return this.#holders.has(key);
  }

  /** Gives up the key's slot, or its place in the queue. */
  release(key: string): void {
    this.#waiting.delete(key);
    const group = this.#holders.get(key);
    if (group === undefined) return;
    this.#holders.delete(key);
    this.#heldByGroup.release(group);
    for (let next = this.#findNext(); next; next = this.#findNext()) {
      this.#grant(...next);
      this.#onGrant(next[0]);
    }
  }

  #findNext(): [key: string, group: string] | undefined {
    let first: [string, string] | undefined;
    for (const entry of this.#waiting)
      if (!first || this.#heldByGroup.of(entry[1]) < this.#heldByGroup.of(first[1])) first = entry;
    return first && this.#hasRoomFor(first[1]) ? first : undefined;
  }

  #hasRoomFor(group: string): boolean {
    return this.#heldByGroup.of(group) < this.#capacity - this.#holders.size;
  }

  #grant(key: string, group: string): void {
    this.#waiting.delete(key);
    this.#holders.set(key, group);
    this.#heldByGroup.take(group);
  }
}
