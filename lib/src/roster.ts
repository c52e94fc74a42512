/**
 * Things that come and go quickly, oldest first. A Set of them would keep them alive: it replaces its table as entries
 * change, and a replaced table still points to its entries and to the next table. Once one such table has aged, every
 * later entry lasts until a full garbage collection. Here the tables hold only seats, which are emptied.
 */
export class Roster<Item extends object> {
  readonly #seats = new Set<{ item: Item | undefined }>();

  get size(): number {
    return this.#seats.size;
  }

  /** Gives the way to remove it, which tells whether it was still there. */
  add(item: Item): () => boolean {
    const seat: { item: Item | undefined } = { item };
    this.#seats.add(seat);
    return () => {
      seat.item = undefined;
      return this.#seats.delete(seat);
    };
  }

  *[Symbol.iterator](): Generator<Item> {
    for (const { item } of this.#seats) if (item) yield item;
  }
}
