/** Counts what each key holds, up to a bound. */
export class Slots {
  readonly #held = new Map<string, number>();
  readonly #max: number;

  constructor(max: number) {
    this.#max = max;
  }

  hasRoom(key: string): boolean {
    return (this.#held.get(key) ?? 0) < this.#max;
  }

  take(key: string): void {
    this.#held.set(key, (this.#held.get(key) ?? 0) + 1);
  }

  tryTake(key: string): boolean {
    if (!this.hasRoom(key)) return false;
    this.take(key);
    return true;
  }

  release(key: string): void {
    const left = (this.#held.get(key) ?? 0) - 1;
    if (left > 0) this.#held.set(key, left);
    else this.#held.delete(key);
  }
}
