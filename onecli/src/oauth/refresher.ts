import { sleep } from "@humr/lib/async";
import type { Logger } from "@humr/lib/logger";
import type { Service } from "@humr/lib/service";
import type { Subject } from "@humr/lib/subject";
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
const CONNECTIONS_PER_PROVIDER = 5;

interface Refreshable {
  id: string;
  provider?: string | undefined;
}

/**
 * Refreshes each connection once across all replicas. A refresh token may be good for one use, so the row stays locked
 * while the provider is asked, and the new token is committed before anyone is given it.
 */
export class Refresher {
  /** A pool for each provider, so that a slow one cannot take the connections that another, or a look-up, needs. */
  readonly #stores = new Map<string, Store>();
  readonly #client: ProviderClient;
  readonly #logger: Logger;
  readonly #running = new Map<string, Promise<ConnectionRow | undefined>>();

  constructor(config: ServerConfig, service: Service) {
    for (const provider of config.OAUTH_PROVIDERS.keys()) {
      this.#stores.set(
        provider,
        new Store({ ...config, DATABASE_POOL_SIZE: CONNECTIONS_PER_PROVIDER }, service.logger),
      );
    }
    this.#logger = service.logger;
    this.#client = new ProviderClient(config, service);
    service.onStop(async () => {
      // A refresh that is cut short can lose the only good token.
      await Promise.allSettled(this.#running.values());
      await Promise.all([...this.#stores.values()].map((store) => store.close()));
    });
  }

  /** The connection as stored afterwards, whether or not the provider helped. Undefined if it was deleted. */
  refresh(subject: Subject, { id, provider }: Refreshable): Promise<ConnectionRow | undefined> {
    let running = this.#running.get(id);
    if (!running) {
      running = this.#refresh(subject, { id, provider }).finally(() => this.#running.delete(id));
      this.#running.set(id, running);
    }
    return running;
  }

  refreshInBackground(subject: Subject, connection: Refreshable): void {
    if (this.#running.has(connection.id)) return;
    this.refresh(subject, connection).catch((error: unknown) => {
      this.#logger.warn("Cannot refresh an OAuth token", { provider: connection.provider, error });
    });
  }

  async #refresh(subject: Subject, { id, provider = "" }: Refreshable): Promise<ConnectionRow | undefined> {
    const store = this.#stores.get(provider);
    if (!store) throw new Error("The provider is not configured");
    // Kept across attempts: if the database fails after the provider answered, these are the only good tokens.
    let unsaved: ReturnType<typeof sealTokens> | undefined;
    for (let attempt = 1; ; attempt++) {
      try {
        return await store.update(subject, async (scope) => {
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
