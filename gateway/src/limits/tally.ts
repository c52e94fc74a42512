/** How much each key holds. A key that holds nothing takes no room. */
export class Tally {
  readonly #amounts = new Map<string, number>();
  #total = 0;

  get total(): number {
    return this.#total;
  }

  of(key: string): number {
    return this.#amounts.get(key) ?? 0;
  }

  /** A negative amount gives back. */
  add(key: string, amount: number): void {
    const sum = this.of(key) + amount;
    this.#total += amount;
    if (sum > 0) this.#amounts.set(key, sum);
    else this.#amounts.delete(key);
  }
}
