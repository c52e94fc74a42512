import assert from "node:assert/strict";
import { Client } from "undici";
import { local } from "../../local/environment.ts";

/** The gateway's API over one connection, and so always at one replica. */
export class Connection {
  readonly #client = new Client(local.HUMR_URL, { keepAliveTimeout: 60_000, headersTimeout: 30_000 });
  readonly #headers: Record<string, string>;

  constructor(headers: Record<string, string>) {
    this.#headers = headers;
  }

  async query(procedure: string, input?: object): Promise<unknown> {
    const search = input ? `?input=${encodeURIComponent(JSON.stringify(input))}` : "";
    return this.#send("GET", procedure + search);
  }

  async mutate(procedure: string, input: object): Promise<unknown> {
    return this.#send("POST", procedure, JSON.stringify(input));
  }

  close(): Promise<void> {
    return this.#client.destroy();
  }

  async #send(method: string, path: string, body?: string): Promise<unknown> {
    const headers = { ...this.#headers, "content-type": "application/json" };
    const response = await this.#client.request({ method, path: `/api/trpc/${path}`, headers, body });
    const text = await response.body.text();
    assert.equal(response.statusCode, 200, text);
    return (JSON.parse(text) as { result: { data: unknown } }).result.data;
  }
}

/** The ids in a list, in a form that can be compared. */
export const idsOf = (list: unknown): string =>
  (list as { id: string }[])
    .map(({ id }) => id)
    .sort()
    .join();
