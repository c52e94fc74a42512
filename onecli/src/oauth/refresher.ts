import { sleep } from "@humr/lib/async";
import type { Service } from "@humr/lib/service";
import type { ServerConfig } from "../settings.ts";
import { recordChange } from "../store/audit.ts";
import {
  isPast,
  lockConnection,
  nameConnection,
  openTokens,
  sealTokens,
  writeConnection,
  type ConnectionRow,
} from "../store/connections.ts";
import { Store } from "../store/store.ts";
import { ProviderClient } from "./provider-client.ts";

const RETRY_AFTER_MS = 5000;
const SAVE_ATTEMPTS = 5;

/**
 * Refreshes each connection once across all replicas. A refresh token may be good for one use, so the row stays locked
 * while the provider is asked, and the new token is committed before anyone is given it.
 */
export class Refresher {
  readonly #store: Store;
  readonly #client: ProviderClient;
  readonly #running = new Map<string, Promise<ConnectionRow | undefined>>();

  constructor(config: ServerConfig, service: Service) {
    // A pool of its own, so that a slow provider cannot take the connections that agents' look-ups need.
    this.#store = new Store({ ...config, DATABASE_POOL_SIZE: 5 }, service.logger);
    this.#client = new ProviderClient(config, service);
    service.onStop(() => this.#store.close());
  }

  /** The connection as stored afterwards, whether or not the provider helped. Undefined if it was deleted. */
  refresh(owner: string, id: string): Promise<ConnectionRow | undefined> {
    let running = this.#running.get(id);
    if (!running) {
      running = this.#refresh(owner, id).finally(() => this.#running.delete(id));
      this.#running.set(id, running);
    }
    return running;
  }

  async #refresh(owner: string, id: string): Promise<ConnectionRow | undefined> {
    // Kept across attempts: if the database fails after the provider answered, these are the only good tokens.
    let unsaved: ReturnType<typeof sealTokens> | undefined;
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#store.update(owner, async (scope) => {
          const row = await lockConnection(scope, id);
          if (row && unsaved?.tokenVersion === row.tokenVersion + 1) return writeConnection(scope, id, unsaved);
          const refreshToken = row && !row.grantLost && isPast(row.refreshAt) && openTokens(scope, row).refreshToken;
          if (!refreshToken) return row;

          const outcome = await this.#client.refresh(row.provider, refreshToken);
          if (outcome === "failed")
            return writeConnection(scope, id, { refreshAt: new Date(Date.now() + RETRY_AFTER_MS) });
          if (outcome === "grant_lost") {
            await recordChange(scope, "connection.grant_lost", nameConnection(row));
            return writeConnection(scope, id, { grantLost: true });
          }
          unsaved = sealTokens(scope, row, outcome);
          return writeConnection(scope, id, unsaved);
        });
      } catch (error) {
        if (!unsaved || attempt === SAVE_ATTEMPTS) throw error;
        await sleep(200 * 2 ** attempt);
      }
    }
  }
}
