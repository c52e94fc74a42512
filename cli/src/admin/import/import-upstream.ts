import type { Subject } from "@humr/crds/subject";
import { ConfigError } from "@humr/lib/config";
import type { Logger } from "@humr/lib/logger";
import { waitForDatabase } from "@humr/lib/postgres/database";
import { countKeysInUse, requireKeys, requireSchema } from "@humr/onecli/store/startup";
import { Store } from "@humr/onecli/store/store";
import type { Report } from "../report.ts";
import type { Heir } from "./grant-agent.ts";
import { CONNECT_WAIT_MS, readUpstream } from "./read-upstream.ts";
import { selectAccount } from "./select-account.ts";
import type { ImportConfig } from "./settings.ts";
import { transfer } from "./transfer.ts";
import { openUpstream } from "./upstream-cipher.ts";
import type { UpstreamTables } from "./upstream-tables.ts";

export interface ImportOptions {
  /** Who gets it. */
  subject: Subject;
  /** The id of upstream's account or project. Needed when it has several. */
  account: string | undefined;
  heirs: readonly Heir[];
  dryRun: boolean;
}

/** Leaves a transaction without committing it. */
class Rehearsed extends Error {
  readonly report: Report;

  constructor(report: Report) {
    super("This was a dry run");
    this.report = report;
  }
}

/** Gives an upstream account to an owner in one transaction. A dry run does all the same, and rolls it back. */
export async function importUpstream(config: ImportConfig, options: ImportOptions, logger: Logger): Promise<Report> {
  const { UPSTREAM_ENCRYPTION_KEY: key, OAUTH_PROVIDERS: providers } = config;
  const everything = await readUpstream(config, logger);
  requireUpstreamKey(everything, key);
  const upstream = selectAccount(everything, options.account);

  const store = new Store(config, logger);
  try {
    await waitForDatabase(store.db, logger, CONNECT_WAIT_MS);
    await requireSchema(store);
    await requireKeys(store);
    const isKeyProven = (await countKeysInUse(store)).has(store.keyring.currentKeyId);
    return await store.change(options.subject, "system", async (scope, suspended) => {
      const items = await transfer(scope, { upstream, key, providers, heirs: options.heirs });
      const warnings = [
        items.length === 0 && "Upstream holds nothing to import.",
        suspended && "The owner is suspended, so nothing is sent until that ends.",
        !isKeyProven &&
          "Nothing is stored under SECRET_ENCRYPTION_KEY yet, so it cannot be checked. It must be the servers'.",
      ].filter((warning) => warning !== false);
      if (options.dryRun) throw new Rehearsed({ items, warnings });
      return { items, warnings };
    });
  } catch (error) {
    if (error instanceof Rehearsed) return error.report;
    throw error;
  } finally {
    await store.close();
  }
}

/** Upstream's values carry no key id, so the only test of a key is whether it opens any. */
function requireUpstreamKey(upstream: UpstreamTables, key: Buffer): void {
  const sealed = [
    ...upstream.secrets.map((row) => row.encrypted_value),
    ...[...upstream.app_connections, ...upstream.app_configs].map((row) => row.credentials),
  ].filter((text) => text !== null);
  if (sealed.length === 0 || sealed.some((text) => openUpstream(key, text) !== undefined)) return;
  throw new ConfigError(
    `Wrong key: UPSTREAM_ENCRYPTION_KEY opens none of upstream's ${sealed.length} values. Nothing was changed`,
  );
}
