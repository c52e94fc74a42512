import { EventEmitter } from "node:events";
import { tryParseJson } from "@humr/lib/json";
import type { AccessClaims } from "@humr/lib/oidc/verifier";
import type { DatabaseConfig } from "@humr/lib/postgres/database";
import { Listener } from "@humr/lib/postgres/listener";
import type { Service } from "@humr/lib/service";
import { sql } from "kysely";
import { z } from "zod";
import { databaseFailed, type Database } from "../database.ts";

const CHANNEL = "humr_logouts";
/** Longer than any access token should live. */
const REMEMBER_MS = 30 * 24 * 60 * 60_000;

const scopeSchema = z.object({ sub: z.string().optional(), sid: z.string().optional() });

/** The issuer's session `sid`; without it, every session of `sub`; without either, everyone. */
export type LogoutScope = z.infer<typeof scopeSchema>;

export function covers(scope: LogoutScope, login: LogoutScope): boolean {
  if (scope.sid !== undefined) return scope.sid === login.sid;
  return scope.sub === undefined || scope.sub === login.sub;
}

async function notify(database: Database, scope: LogoutScope): Promise<void> {
  await sql`select pg_notify(${CHANNEL}, ${JSON.stringify(scope)})`.execute(database);
}

/**
 * Records logouts and tells every replica. On `stale`, forget what is cached about the logins in that scope; the
 * database then says which of them have ended.
 */
export class Logouts extends EventEmitter<{ stale: [LogoutScope] }> {
  readonly #database: Database;
  readonly #listener: Listener;

  constructor(database: Database, config: DatabaseConfig, service: Service) {
    super();
    this.#database = database;
    this.#listener = new Listener(config, service.logger, {
      channel: CHANNEL,
      onMessage: (payload) => this.emit("stale", scopeSchema.safeParse(tryParseJson(payload)).data ?? {}),
      onReset: () => this.emit("stale", {}),
    });
    service.onStop(() => this.#listener.close());
  }

  /** While false, a logout may have gone unheard, and no cached login may be trusted. */
  get listening(): boolean {
    return this.#listener.fresh;
  }

  /** Ends the sessions and bearer tokens in scope that began by `endedAt`, so that a replay ends no later login. */
  async record({ sub, sid }: LogoutScope, endedAt: Date): Promise<void> {
    await this.#database
      .transaction()
      .execute(async (transaction) => {
        await transaction
          .insertInto("logouts")
          .values({ sub, sid, ended_at: endedAt, expires_at: new Date(Date.now() + REMEMBER_MS) })
          .execute();
        await transaction
          .deleteFrom("sessions")
          .where(sid === undefined ? "sub" : "sid", "=", sid ?? sub ?? null)
          .where("started_at", "<=", endedAt)
          .execute();
        await notify(transaction, { sub, sid });
      })
      .catch(databaseFailed);
    this.emit("stale", { sub, sid });
  }

  /** Makes every replica look again at the logins in scope. */
  async announce({ sub, sid }: LogoutScope): Promise<void> {
    await notify(this.#database, { sub, sid }).catch(databaseFailed);
    this.emit("stale", { sub, sid });
  }

  async hasEnded({ sub, sid, iat = 0 }: AccessClaims): Promise<boolean> {
    const logout = await this.#database
      .selectFrom("logouts")
      .select("ended_at")
      .where((is) => is.or([is("sid", "=", sid ?? null), is("sid", "is", null).and("sub", "=", sub)]))
      .where("ended_at", ">=", new Date(iat * 1000))
      .limit(1)
      .executeTakeFirst()
      .catch(databaseFailed);
    return logout !== undefined;
  }
}
