import type { ProxyConfig } from "../settings.ts";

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

  release(key: string): void {
    const left = (this.#held.get(key) ?? 0) - 1;
    if (left > 0) this.#held.set(key, left);
    else this.#held.delete(key);
  }
}

export interface Holder {
  id: string;
  ownerId: string;
}

/** Shares one replica's capacity, so that neither one agent nor one owner's many agents can take it all. */
export class Capacity {
  used = 0;
  readonly #max: number;
  readonly #agents: Slots;
  readonly #owners: Slots;

  constructor(config: ProxyConfig) {
    this.#max = config.MAX_CONNECTIONS;
    this.#agents = new Slots(config.MAX_CONNECTIONS_PER_AGENT);
    this.#owners = new Slots(config.MAX_CONNECTIONS_PER_OWNER);
  }

  tryTake({ id, ownerId }: Holder): boolean {
    if (this.used >= this.#max || !this.#agents.hasRoom(id) || !this.#owners.hasRoom(ownerId)) return false;
    this.used++;
    this.#agents.take(id);
    this.#owners.take(ownerId);
    return true;
  }

  release({ id, ownerId }: Holder): void {
    this.used--;
    this.#agents.release(id);
    this.#owners.release(ownerId);
  }
}
