/** Records that wait to be written, by owner, so that one owner's flood neither displaces nor delays another's. */
export class AuditBacklog {
  /** Of all records, those in the batch too. */
  size = 0;
  #batch: string[] = [];
  readonly #capacity: number;
  readonly #byOwner = new Map<string, string[]>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** False if a record had to be dropped. The dropped one belongs to an owner who fills at least an equal share. */
  add(ownerId: string, record: string): boolean {
    const own = this.#byOwner.get(ownerId) ?? [];
    const hasRoom = this.size < this.#capacity;
    if (hasRoom) this.size++;
    else if (!this.#displaceFor(own)) return false;
    if (own.push(record) === 1) this.#byOwner.set(ownerId, own);
    return hasRoom;
  }

  /** Up to `count` records: each owner's oldest, and the owners in turn. It stays the same until it is dropped. */
  batch(count: number): readonly string[] {
    const taken = this.#batch;
    if (taken.length > 0) return taken;
    const share = Math.ceil(count / this.#byOwner.size);
    // An owner with records left goes to the end, where this loop meets them again.
    for (const [ownerId, records] of this.#byOwner) {
      if (taken.length >= count) break;
      taken.push(...records.splice(0, Math.min(share, count - taken.length)));
      this.#byOwner.delete(ownerId);
      if (records.length > 0) this.#byOwner.set(ownerId, records);
    }
    return taken;
  }

  dropBatch(): void {
    this.size -= this.#batch.length;
    this.#batch = [];
  }

  #displaceFor(own: string[]): boolean {
    const share = (this.#capacity - this.#batch.length) / (this.#byOwner.size + Number(own.length === 0));
    if (own.length + 1 > share) return false;
    const greedy = this.#byOwner.values().find(({ length }) => length > share);
    return greedy?.pop() !== undefined;
  }
}
