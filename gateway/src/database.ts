import type { Subject } from "@humr/crds/subject";
import { sleep } from "@humr/lib/async";
import { openDatabase, waitForDatabase, type DatabaseConfig } from "@humr/lib/postgres/database";
import { migrate } from "@humr/lib/postgres/migrate";
import type { Service } from "@humr/lib/service";
import { sql, type Generated, type Kysely } from "kysely";
import { unavailable } from "./errors.ts";

const SWEEP_EVERY_MS = 5 * 60_000;

export interface Tables {
  sessions: {
    /** A hash of the cookie's value, so that reading the table logs nobody in. */
    id: string;
    sub: Subject;
    sid: string | null;
    /** By the issuer's clock. */
    started_at: Date;
    /** Sealed. It changes with every refresh, so it also serves as the row's version. */
    tokens: string;
    /** One replica is refreshing the tokens until then. */
    leased_until: Generated<Date | null>;
    expires_at: Date;
  };
  /** Tokens of this `sid`, or with no `sid` all of this `sub`, are void if issued by `ended_at`. */
  logouts: { sub: string | null; sid: string | null; ended_at: Date; expires_at: Date };
  spent_states: { state: string; expires_at: Date };
}

export type Database = Kysely<Tables>;

export const migrations = {
  "0001-logins": {
    async up(database: Kysely<unknown>): Promise<void> {
      await sql`
        create table sessions (
          id text primary key,
          sub text not null,
          sid text,
          started_at timestamptz not null,
          tokens text not null,
          leased_until timestamptz,
          expires_at timestamptz not null
        );
        create index on sessions (sub);
        create index on sessions (sid);

        create table logouts (
          id bigint generated always as identity primary key,
          sub text,
          sid text,
          ended_at timestamptz not null,
          expires_at timestamptz not null,
          check (sub is not null or sid is not null)
        );
        create index on logouts (sid);
        create index on logouts (sub) where sid is null;

        create table spent_states (state text primary key, expires_at timestamptz not null);
      `.execute(database);
    },
  },
};

/** Opens and migrates the gateway's database, and deletes expired rows for as long as the service runs. */
export async function startDatabase(config: DatabaseConfig, service: Service): Promise<Database> {
  const database = openDatabase<Tables>(config, service.logger);
  service.onStop(() => database.destroy());
  await waitForDatabase(database, service.logger);
  await migrate(database, migrations, service.logger);
  void sweep(database, service);
  return database;
}

async function sweep(database: Database, { logger, stopping }: Service): Promise<void> {
  while (!stopping.aborted) {
    try {
      for (const table of ["sessions", "logouts", "spent_states"] as const) {
        await database.deleteFrom(table).where("expires_at", "<", new Date()).execute();
      }
    } catch (error) {
      logger.warn("Deleting expired logins failed", { error });
    }
    await sleep(SWEEP_EVERY_MS, stopping);
  }
}

/** For a query's `catch`: an outage of the database says nothing about the caller's login. */
export function databaseFailed(cause: unknown): never {
  throw unavailable("The record of logins", cause);
}
