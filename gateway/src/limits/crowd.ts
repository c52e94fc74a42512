import type { Client } from "../http/client.ts";

/** Clients in a step that takes an honest one only moments. Of too many the oldest is cut, never the newcomer. */
export class Crowd {
  readonly #limit: number;
  readonly #clients = new Set<Client>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  enter(client: Client): void {
    if (this.#clients.add(client).size <= this.#limit) return;
    const [oldest = client] = this.#clients;
    this.leave(oldest);
    oldest.destroy();
  }

  leave(client: Client): void {
    this.#clients.delete(client);
  }
}
