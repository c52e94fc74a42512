import type { Subject } from "@humr/crds/subject";
import { ConfigError } from "@humr/lib/config";
import { UnsealError } from "@humr/lib/keyring";
import type { Logger } from "@humr/lib/logger";
import { waitForDatabase } from "@humr/lib/postgres/database";
import type { StoreConfig } from "@humr/onecli/settings";
import { countKeysInUse, requireKeys, requireSchema } from "@humr/onecli/store/startup";
import { Store } from "@humr/onecli/store/store";
import { sealContext, SEALED_COLUMNS, type SealedTable } from "@humr/onecli/store/tables";
import { sql, type QueryResult } from "kysely";

const PAGE_SIZE = 500;

interface SealedRow {
  owner: Subject;
  id: string;
  sealed: string;
}

export interface Rotation {
  currentKeyId: string;
  reencrypted: number;
  /** Rows that their own key does not open, as `table/id`. They are left as they are. */
  unreadable: string[];
  /** Counted afterwards, across all owners. A key with no value left is retired. */
  otherKeys: { keyId: string; remaining: number }[];
}

/** Seals every value again under the current key, a row at a time, while the servers run. It can stop and be rerun. */
export async function rotateKey(config: StoreConfig, logger: Logger): Promise<Rotation> {
  const store = new Store(config, logger);
  try {
    await waitForDatabase(store.db, logger);
    await requireSchema(store);
    await requireMaintenanceRole(store);
    await requireKeys(store);
    const { currentKeyId, keyIds } = store.keyring;
    const rotation: Rotation = { currentKeyId, reencrypted: 0, unreadable: [], otherKeys: [] };
    for (const table of Object.keys(SEALED_COLUMNS) as SealedTable[]) await rotateTable(store, table, rotation);
    const counts = await countKeysInUse(store);
    const others = [...new Set([...keyIds, ...counts.keys()])].filter((keyId) => keyId !== currentKeyId);
    return { ...rotation, otherKeys: others.map((keyId) => ({ keyId, remaining: counts.get(keyId) ?? 0 })) };
  } finally {
    await store.close();
  }
}

async function requireMaintenanceRole({ db }: Store): Promise<void> {
  const query = sql`select from pg_class where oid = 'secrets'::regclass and pg_has_role(relowner, 'usage')`;
  if ((await query.execute(db)).rows.length > 0) return;
  throw new ConfigError("The role in DATABASE_URL cannot see every owner's rows. Use the one that runs migrations");
}

async function rotateTable(store: Store, table: SealedTable, rotation: Rotation): Promise<void> {
  const column = sql.ref(SEALED_COLUMNS[table]);
  let after: Record<"owner" | "id", string> | undefined = { owner: "", id: "00000000-0000-0000-0000-000000000000" };
  while (after) {
    const { rows }: QueryResult<SealedRow> = await sql<SealedRow>`
      select owner, id, ${column} as sealed from ${sql.table(table)}
      where (owner, id) > (${after.owner}, ${after.id}) and split_part(${column}, '.', 1) <> ${rotation.currentKeyId}
      order by owner, id limit ${PAGE_SIZE}
    `.execute(store.db);
    for (const row of rows) await rotateRow(store, table, row, rotation);
    after = rows.at(-1);
  }
}

async function rotateRow(
  { db, keyring }: Store,
  table: SealedTable,
  row: SealedRow,
  rotation: Rotation,
): Promise<void> {
  const { owner: subject, id, sealed } = row;
  const [column, context] = [sql.ref(SEALED_COLUMNS[table]), sealContext(table, subject, id)];
  try {
    // Only if unchanged: a value that a server has written since is newer.
    const { numAffectedRows } = await sql`
      update ${sql.table(table)} set ${column} = ${keyring.seal(keyring.open(sealed, context), context)}
      where owner = ${subject} and id = ${id} and ${column} = ${sealed}
    `.execute(db);
    rotation.reencrypted += Number(numAffectedRows);
  } catch (error) {
    if (!(error instanceof UnsealError)) throw error;
    rotation.unreadable.push(`${table}/${id}`);
  }
}
