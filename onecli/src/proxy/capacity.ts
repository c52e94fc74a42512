import { Counts } from "@humr/lib/limits/counts";
import type { ProxyConfig } from "../settings.ts";

/** The agent that something counts against. */
export interface Holder {
  id: string;
  ownerId: string;
}

/** Counts one kind of thing by agent and by owner, so that neither one agent nor one owner's many can take them all. */
export class Capacity {
  readonly #agents: Counts;
  readonly #owners: Counts;

  constructor(config: ProxyConfig) {
    this.#agents = new Counts({ perKey: config.MAX_CONNECTIONS_PER_AGENT });
    this.#owners = new Counts({ perKey: config.MAX_CONNECTIONS_PER_OWNER, total: config.MAX_CONNECTIONS });
  }

  tryTake({ id, ownerId }: Holder): boolean {
    if (!this.#agents.hasRoom(id) || !this.#owners.tryTake(ownerId)) return false;
    this.#agents.take(id);
    return true;
  }

  release({ id, ownerId }: Holder): void {
    this.#agents.release(id);
    this.#owners.release(ownerId);
  }
}
