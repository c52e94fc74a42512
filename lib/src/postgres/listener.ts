import pg from "pg";
import { backoffMs, sleep, untilAborted } from "../async.ts";
import type { Logger } from "../logger.ts";
import { connectionOptions, type DatabaseConfig } from "./database.ts";

const HEARTBEAT_MS = 250;
const FRESH_FOR_MS = 900;
const SILENCE_MS = 3000;

export interface ListenerOptions {
  channel: string;
  onMessage: (payload: string) => void;
  /** The connection was made or lost, so messages may have been missed: drop whatever they invalidate. */
  onReset: () => void;
}

/** LISTEN on one channel, reconnecting for ever. A heartbeat bounds how long a silent link can go unnoticed. */
export class Listener {
  readonly #stop = new AbortController();
  readonly #running: Promise<void>;
  #heardAt = -Infinity;

  constructor(config: DatabaseConfig, logger: Logger, options: ListenerOptions) {
    this.#running = this.#run(config, logger, options);
  }

  /** Every message sent more than a second ago has been delivered. Trust a cache only while this holds. */
  get fresh(): boolean {
    return performance.now() - this.#heardAt < FRESH_FOR_MS;
  }

  async close(): Promise<void> {
    this.#stop.abort();
    await this.#running;
  }

  async #run(config: DatabaseConfig, logger: Logger, { channel, onMessage, onReset }: ListenerOptions): Promise<void> {
    const { signal } = this.#stop;
    for (let failures = 1; !signal.aborted; failures++) {
      const client = new pg.Client({ ...connectionOptions(config, SILENCE_MS), application_name: `listen ${channel}` });
      client.on("error", () => (this.#heardAt = -Infinity)); // The next heartbeat fails, and reports it.
      client.on("notification", ({ payload = "" }) => onMessage(payload));
      let listening = false;
      try {
        await client.connect();
        await client.query(`listen ${client.escapeIdentifier(channel)}`);
        listening = true;
        failures = 1;
        onReset();
        await this.#beat(client);
      } catch (error) {
        logger.warn("Not listening for changes", { channel, error });
      }
      this.#heardAt = -Infinity;
      if (listening) onReset();
      await untilAborted(client.end(), AbortSignal.timeout(HEARTBEAT_MS)).catch(() => undefined);
      await sleep(backoffMs(failures, 100, 2000), signal);
    }
  }

  async #beat(client: pg.Client): Promise<void> {
    while (!this.#stop.signal.aborted) {
      const sentAt = performance.now();
      await client.query("select");
      this.#heardAt = sentAt;
      await sleep(HEARTBEAT_MS, this.#stop.signal);
    }
  }
}
