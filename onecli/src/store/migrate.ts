import type { Logger } from "@humr/lib/logger";
import { waitForDatabase } from "@humr/lib/postgres/database";
import { migrate } from "@humr/lib/postgres/migrate";
import { sql } from "kysely";
import type { MaintenanceConfig } from "../settings.ts";
import * as initial from "./migrations/0001-initial.ts";
import * as imports from "./migrations/0002-imports.ts";
import * as auditShares from "./migrations/0003-audit-shares.ts";
import { hasSchema, requireKeys } from "./startup.ts";
import { Store } from "./store.ts";

export const MIGRATIONS = { "0001-initial": initial, "0002-imports": imports, "0003-audit-shares": auditShares };
const STATEMENT_TIMEOUT_MS = 10 * 60_000;

/** Brings the schema up to date and lets the servers' role use it. Any number of replicas may run this at once. */
export async function migrateStore(config: MaintenanceConfig, logger: Logger): Promise<void> {
  const store = new Store(config, logger, STATEMENT_TIMEOUT_MS);
  try {
    await waitForDatabase(store.db, logger);
    if (await hasSchema(store)) await requireKeys(store);
    await migrate(store.db.withoutPlugins(), MIGRATIONS, logger);
    await grantServerRole(store, config.DATABASE_SERVER_ROLE);
  } finally {
    await store.close();
  }
}

/** Outside the migrations, because the role's name is a setting, and a restore may have dropped its privileges. */
async function grantServerRole({ db }: Store, name: string): Promise<void> {
  const role = sql.id(name);
  await db
    .withoutPlugins()
    .transaction()
    .execute(async (transaction) => {
      // PostgreSQL fails the second of two concurrent grants on one table, instead of making it wait.
      await sql`
        select pg_advisory_xact_lock(hashtext('onecli grants'));
        grant usage on schema public to ${role};
        grant select, insert, update, delete
          on owners, agents, secrets, connections, grants, rules, rate_counters, approvals, credential_uses to ${role};
        grant select, insert, delete on audit to ${role};
        grant select, insert on imports to ${role};
        grant select on audit_shares to ${role};
        grant execute on function owner_of_token, keys_in_use, record_requests, expire_records to ${role}
      `.execute(transaction);
    });
}
