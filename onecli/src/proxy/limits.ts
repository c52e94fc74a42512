import type { ProxyConfig } from "../settings.ts";
import { Slots } from "../slots.ts";

export interface Holder {
  id: string;
  ownerId: string;
}

/** Shares one replica's capacity, so that neither one agent nor one owner's many agents can take it all. */
export class Capacity {
  #used = 0;
  readonly #max: number;
  readonly #agents: Slots;
  readonly #owners: Slots;

  constructor(config: ProxyConfig) {
    this.#max = config.MAX_CONNECTIONS;
    this.#agents = new Slots(config.MAX_CONNECTIONS_PER_AGENT);
    this.#owners = new Slots(config.MAX_CONNECTIONS_PER_OWNER);
  }

  tryTake({ id, ownerId }: Holder): boolean {
    if (this.#used >= this.#max || !this.#agents.hasRoom(id) || !this.#owners.hasRoom(ownerId)) return false;
    this.#used++;
    this.#agents.take(id);
    this.#owners.take(ownerId);
    return true;
  }

  release({ id, ownerId }: Holder): void {
    this.#used--;
    this.#agents.release(id);
    this.#owners.release(ownerId);
  }
}
