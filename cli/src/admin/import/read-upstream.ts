import { ConfigError } from "@humr/lib/config";
import type { Logger } from "@humr/lib/logger";
import { openDatabase, waitForDatabase } from "@humr/lib/postgres/database";
import { sql, type Kysely } from "kysely";
import { z } from "zod";
import type { ImportConfig } from "./settings.ts";
import { accountSchema, UPSTREAM_TABLES, type Upstream } from "./upstream-tables.ts";

/** Long enough for a port-forward that was started just before. */
export const CONNECT_WAIT_MS = 5000;
const MAX_ROWS = 100_000;

type Catalog = ReadonlyMap<string, readonly string[]>;

const unknownSchema = (why: string): ConfigError =>
  new ConfigError(
    `The database at UPSTREAM_DATABASE_URL is not one of OneCLI 1.14 to 1.41: ${why}. Nothing was changed`,
  );

/** Reads one snapshot, in a transaction in which PostgreSQL itself refuses any write. */
export async function readUpstream(config: ImportConfig, logger: Logger): Promise<Upstream> {
  const { UPSTREAM_DATABASE_URL: url, UPSTREAM_DATABASE_PASSWORD: password } = config;
  const database = openDatabase<unknown>({ DATABASE_URL: url, DATABASE_PASSWORD: password }, logger);
  // Prisma, which upstream uses, takes the schema from the URL.
  const schema = new URL(url).searchParams.get("schema") ?? "public";
  try {
    // Its own message would blame DATABASE_URL.
    await waitForDatabase(database, logger, CONNECT_WAIT_MS).catch((error: unknown) => {
      throw (error as Error).cause;
    });
    const snapshot = database.transaction().setIsolationLevel("repeatable read").setAccessMode("read only");
    return await snapshot.execute((transaction) => readTables(transaction, schema));
  } catch (cause) {
    throw cause instanceof ConfigError
      ? cause
      : new Error("Cannot read the database at UPSTREAM_DATABASE_URL", { cause });
  } finally {
    await database.destroy();
  }
}

async function readTables(db: Kysely<unknown>, schema: string): Promise<Upstream> {
  const catalog = await readCatalog(db, schema);
  if (catalog.has("policy_rules_v2")) {
    throw unknownSchema("it is of 1.42 or later, where grants and rules have another form");
  }
  const hasProjects = catalog.get("secrets")?.includes("project_id") ?? false;
  const scopeColumn = hasProjects ? "project_id" : "account_id";

  async function read(table: string, rowSchema: z.ZodObject): Promise<unknown[]> {
    const present = catalog.get(table);
    if (!present) throw unknownSchema(`it has no table ${table}`);
    const columns = Object.entries<z.ZodType>(rowSchema.shape).flatMap(([column, type]) => {
      if (present.includes(column)) return [sql.id(column)];
      if (type instanceof z.ZodOptional && column !== scopeColumn) return [];
      throw unknownSchema(`the table ${table} has no column ${column}`);
    });
    const order = present.includes("created_at") ? sql`created_at, 1` : sql`1`;
    const query = sql`select ${sql.join(columns)} from ${sql.id(schema, table)} order by ${order} limit ${MAX_ROWS + 1}`;
    const { rows } = await query.execute(db);
    if (rows.length > MAX_ROWS) throw new ConfigError(`The table ${table} has more than ${MAX_ROWS} rows`);
    const { data, error } = z.array(rowSchema).safeParse(rows);
    if (data) return data;
    throw unknownSchema(`the column ${String(error.issues[0]?.path[1])} of ${table} holds another type`);
  }

  const tables: Record<string, unknown[]> = {};
  for (const [table, rowSchema] of Object.entries(UPSTREAM_TABLES)) tables[table] = await read(table, rowSchema);
  tables.accounts = await read(hasProjects ? "projects" : "accounts", accountSchema);
  return tables as unknown as Upstream;
}

/** From `pg_catalog`, since `information_schema` would hide a table that the role may not read. */
async function readCatalog(db: Kysely<unknown>, schema: string): Promise<Catalog> {
  const { rows } = await sql<{ name: string; columns: string[] }>`
    select relname::text as name, array_agg(attname::text) as columns
    from pg_class
      join pg_namespace on pg_namespace.oid = relnamespace
      join pg_attribute on attrelid = pg_class.oid and attnum > 0 and not attisdropped
    where nspname = ${schema} and relkind in ('r', 'p')
    group by 1
  `.execute(db);
  return new Map(rows.map(({ name, columns }) => [name, columns]));
}
