import { Kysely, PostgresDialect, sql } from "kysely";
import pg from "pg";
import { backoffMs, sleep } from "../async.ts";
import { setting } from "../config.ts";
import { errorCode } from "../errors.ts";
import type { Logger } from "../logger.ts";

export const databaseSettings = {
  DATABASE_URL: setting.postgresUrl,
  /** Replaces the URL's password, so that it can come from a Secret of its own and needs no escaping. */
  DATABASE_PASSWORD: setting.text.optional(),
  DATABASE_POOL_SIZE: setting.count.default(10),
};

export interface DatabaseConfig {
  DATABASE_URL: string;
  DATABASE_PASSWORD?: string | undefined;
  DATABASE_POOL_SIZE?: number;
}

/** Options for one connection. The server gives up on a statement first; the client's deadline catches a silent link. */
export function connectionOptions(config: DatabaseConfig, statementTimeoutMs: number): pg.ClientConfig {
  const url = new URL(config.DATABASE_URL);
  if (config.DATABASE_PASSWORD) url.password = encodeURIComponent(config.DATABASE_PASSWORD);
  return {
    connectionString: url.href,
    connectionTimeoutMillis: 5000,
    statement_timeout: statementTimeoutMs,
    query_timeout: statementTimeoutMs + 1000,
    // Bounds how long a replica that vanishes in the middle of a transaction can keep its locks.
    idle_in_transaction_session_timeout: statementTimeoutMs,
    keepAlive: true,
  };
}

/** A pool behind a typed query builder. Nothing connects until the first query; `destroy()` closes it. */
export function openDatabase<Tables>(
  config: DatabaseConfig,
  logger: Logger,
  statementTimeoutMs = 15_000,
): Kysely<Tables> {
  const pool = new pg.Pool({ ...connectionOptions(config, statementTimeoutMs), max: config.DATABASE_POOL_SIZE });
  pool.on("error", (error) => logger.warn("An idle database connection was lost", { error }));
  pool.on("connect", (client) => {
    // A connection lost between two statements of a transaction emits this too. The next statement reports it.
    client.on("error", () => undefined);
    closeWhenUnanswered(client);
  });
  return new Kysely<Tables>({ dialect: new PostgresDialect({ pool }) });
}

/** After its deadline, pg would put a dead connection back in the pool, to fail every query until TCP gives up. */
function closeWhenUnanswered(client: pg.PoolClient): void {
  const query = client.query.bind(client);
  client.query = (async (text: string, values?: unknown[]) => {
    try {
      return await query(text, values);
    } catch (error) {
      if (!(error instanceof pg.DatabaseError)) void client.end();
      throw error;
    }
  }) as typeof client.query;
}

/** Waits out a server that is still starting. A refused login or a missing database fails at once. */
export async function waitForDatabase<Tables>(
  database: Kysely<Tables>,
  logger: Logger,
  timeoutMs = 180_000,
): Promise<void> {
  const deadline = Date.now() + timeoutMs;
  for (let failures = 1; ; failures++) {
    try {
      await sql`select 1`.execute(database);
      return;
    } catch (cause) {
      const refused = /^(28|3D)/.test(errorCode(cause) ?? "");
      if (refused || Date.now() > deadline) throw new Error("Cannot use the database at DATABASE_URL", { cause });
      logger.warn("Waiting for the database", { error: cause });
      await sleep(backoffMs(failures, 250, 2000));
    }
  }
}
