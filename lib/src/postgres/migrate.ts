import { sql, type Kysely } from "kysely";
import { Migrator, type Migration } from "kysely/migration";
import { errorCode } from "../errors.ts";
import type { Logger } from "../logger.ts";

const UNDEFINED_TABLE = "42P01";

/**
 * Applies the missing migrations in name order, in one transaction under a lock, so replicas may all call it at once.
 * Migrations of a later release are left alone: after a rollback, the older code runs on the newer schema.
 */
export async function migrate<Tables>(
  database: Kysely<Tables>,
  migrations: Record<string, Migration>,
  logger: Logger,
): Promise<void> {
  const applied = await appliedMigrations(database);
  const later = Object.fromEntries(applied.map((name) => [name, { up: () => Promise.resolve() }]));
  const provider = { getMigrations: () => Promise.resolve({ ...later, ...migrations }) };
  const { error, results = [] } = await new Migrator({ db: database, provider }).migrateToLatest();
  if (error) throw new Error("Migrating the database failed", { cause: error });
  for (const { migrationName } of results) logger.info("Applied a migration", { migration: migrationName });
}

async function appliedMigrations<Tables>(database: Kysely<Tables>): Promise<string[]> {
  try {
    const { rows } = await sql<{ name: string }>`select name from kysely_migration`.execute(database);
    return rows.map(({ name }) => name);
  } catch (error) {
    if (errorCode(error) === UNDEFINED_TABLE) return [];
    throw error;
  }
}
