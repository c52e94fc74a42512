export interface CountLimits {
  perKey?: number;
  /** Of all keys together. */
  total?: number;
}

/** How much of something each key holds, such as connections or bytes. A key that holds nothing takes no memory. */
export class Counts {
  readonly #limits: Required<CountLimits>;
  readonly #held = new Map<string, number>();
  #total = 0;

  constructor({ perKey = Infinity, total = Infinity }: CountLimits = {}) {
    this.#limits = { perKey, total };
  }

  get total(): number {
    return this.#total;
  }

  of(key: string): number {
    return this.#held.get(key) ?? 0;
  }

  hasRoom(key: string, amount = 1): boolean {
    return this.of(key) + amount <= this.#limits.perKey && this.#total + amount <= this.#limits.total;
  }

  /** Takes the whole amount, or none of it if that would pass a limit. */
  tryTake(key: string, amount = 1): boolean {
    if (!this.hasRoom(key, amount)) return false;
    this.take(key, amount);
    return true;
  }

  /** Takes the amount even if that passes a limit. */
  take(key: string, amount = 1): void {
    const held = this.of(key) + amount;
    this.#total += amount;
    if (held > 0) this.#held.set(key, held);
    else this.#held.delete(key);
  }

  release(key: string, amount = 1): void {
    this.take(key, -amount);
  }
}
