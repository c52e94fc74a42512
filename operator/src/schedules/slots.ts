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
  readonly #heldByOwner = new Map<string, number>();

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
    this.#count(owner, -1);
    for (let next = this.#findNext(); next; next = this.#findNext()) {
      this.#grant(...next);
      this.#onGrant(next[0]);
    }
  }

  #findNext(): [key: string, owner: string] | undefined {
    let first: [string, string] | undefined;
    for (const entry of this.#waiting) if (!first || this.#heldBy(entry[1]) < this.#heldBy(first[1])) first = entry;
    return first && this.#hasRoomFor(first[1]) ? first : undefined;
  }

  #hasRoomFor(owner: string): boolean {
    return this.#heldBy(owner) < this.#capacity - this.#holders.size;
  }

  #heldBy(owner: string): number {
    return this.#heldByOwner.get(owner) ?? 0;
  }

  #grant(key: string, owner: string): void {
    this.#waiting.delete(key);
    this.#holders.set(key, owner);
    this.#count(owner, 1);
  }

  #count(owner: string, change: number): void {
    const count = this.#heldBy(owner) + change;
    if (count > 0) this.#heldByOwner.set(owner, count);
    else this.#heldByOwner.delete(owner);
  }
}
