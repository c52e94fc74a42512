import { sleep } from "@humr/lib/async";
import { ConfigError } from "@humr/lib/config";
import { waitForDatabase } from "@humr/lib/postgres/database";
import type { Service } from "@humr/lib/service";
import { sql } from "kysely";
import type { StoreConfig } from "../settings.ts";
import { Store } from "./store.ts";

/** Opens the database for a server, which must not start if isolation or decryption would fail. Writes nothing. */
export async function openStore(config: StoreConfig, service: Service, { schemaWaitMs = 0 } = {}): Promise<Store> {
  const store = new Store(config, service.logger);
  service.onStop(() => store.close());
  await waitForDatabase(store.db, service.logger);
  await waitForSchema(store, service, schemaWaitMs);
  await requireRowSecurity(store);
  await requireKeys(store);
  return store;
}

export async function hasSchema({ db }: Store): Promise<boolean> {
  const { rows } = await sql<{ found: boolean }>`select to_regproc('keys_in_use') is not null as found`.execute(db);
  return rows[0]?.found === true;
}

export async function requireSchema(store: Store): Promise<void> {
  if (!(await hasSchema(store))) throw new ConfigError("The database has no tables yet. Run `humr admin migrate`");
}

/** Waits until the server's role may use the schema, which `migrate` grants just after it has made the tables. */
async function waitForSchema(store: Store, { logger, stopping }: Service, waitMs: number): Promise<void> {
  const granted = sql`select where has_function_privilege(to_regproc('keys_in_use'), 'execute')`;
  for (const deadline = Date.now() + waitMs; Date.now() < deadline && !stopping.aborted;) {
    if ((await granted.execute(store.db)).rows.length > 0) return;
    logger.warn("Waiting for the database's tables");
    await sleep(1000, stopping);
  }
  await requireSchema(store);
}

async function requireRowSecurity({ db }: Store): Promise<void> {
  const { rows } = await sql<{ fault: string }>`
    select 'is, or can become, a superuser or a role with BYPASSRLS' as fault
    from pg_roles where (rolsuper or rolbypassrls) and pg_has_role(oid, 'member')
    union all
    select case when pg_has_role(relowner, 'member') then 'owns the table ' else 'is not confined in the table ' end || relname
    from pg_class join pg_attribute on attrelid = pg_class.oid and attname = 'owner'
    where relkind = 'r' and relnamespace = 'public'::regnamespace
      and (pg_has_role(relowner, 'member') or not (relrowsecurity and relforcerowsecurity))
  `.execute(db);
  if (rows[0]) {
    throw new ConfigError(`Row-level security would not hold: the role in DATABASE_URL ${rows[0].fault}`);
  }
}

/** How many values each key has sealed, across all owners. */
export async function countKeysInUse({ db }: Store): Promise<Map<string, number>> {
  const { rows } = await sql<{ keyId: string; count: number }>`select * from keys_in_use()`.execute(db);
  return new Map(rows.map(({ keyId, count }) => [keyId, count]));
}

export async function requireKeys(store: Store): Promise<void> {
  for (const [keyId, count] of await countKeysInUse(store)) {
    if (store.keyring.keyIds.includes(keyId)) continue;
    throw new ConfigError(
      `Wrong encryption key: ${count} stored values need the key with id ${keyId}, which is in neither ` +
        "SECRET_ENCRYPTION_KEY nor SECRET_ENCRYPTION_OTHER_KEYS. Put that key back. Nothing was changed",
    );
  }
}
