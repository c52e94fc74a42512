import type { Subject } from "@humr/crds/subject";
import { backoffMs, sleep } from "@humr/lib/async";
import { UnsealError, type Keyring } from "@humr/lib/keyring";
import { GRANT_LOST_CODES, OAuthError } from "@humr/lib/oidc/errors";
import type { Tokens } from "@humr/lib/oidc/token-endpoint";
import DataLoader from "dataloader";
import { sql } from "kysely";
import { z } from "zod";
import { databaseFailed, type Database } from "../database.ts";
import { misconfigured, unavailable } from "../errors.ts";
import { randomSecret, sha256 } from "./secrets.ts";

const MAX_SESSIONS_PER_USER = 100;
const REFRESH_AHEAD_MS = 30_000;
/** Longer than a call to the issuer can take, so that no second replica spends the same refresh token. */
const LEASE_SECONDS = 30;
const WAIT_FOR_OTHER_REPLICA_MS = 12_000;
const SAVE_ATTEMPTS = 5;
/** Lookups within this time share one query, so that a flood of made-up cookies cannot flood the database. */
const LOOKUP_BATCH_MS = 20;
/** For issuers that do not say how long their tokens last. */
const DEFAULT_ACCESS_SECONDS = 60;
const DEFAULT_REFRESH_SECONDS = 14 * 24 * 60 * 60;

const storedSchema = z.object({
  accessToken: z.string(),
  refreshToken: z.string().optional(),
  refreshAt: z.number(),
  expiresAt: z.number(),
});
type StoredTokens = z.infer<typeof storedSchema>;

export interface Session extends StoredTokens {
  id: string;
  sub: Subject;
  sid: string | undefined;
  sealed: string;
}

/** Browser logins. A cookie is a random secret; the tokens it stands for are sealed in the database. */
export class Sessions {
  readonly #database: Database;
  readonly #keyring: Keyring;
  readonly #redeem: (refreshToken: string) => Promise<Tokens>;

  constructor(database: Database, keyring: Keyring, redeem: (refreshToken: string) => Promise<Tokens>) {
    this.#database = database;
    this.#keyring = keyring;
    this.#redeem = redeem;
  }

  /** Returns the cookie's value. */
  async create(user: { sub: Subject; sid: string | undefined; startedAt: Date }, tokens: Tokens): Promise<string> {
    const cookie = randomSecret();
    const { sub, sid, startedAt } = user;
    const id = sha256(cookie);
    const surplus = this.#database
      .selectFrom("sessions")
      .select("id")
      .where("sub", "=", sub)
      .orderBy("expires_at", "desc")
      .offset(MAX_SESSIONS_PER_USER - 1);
    await this.#database
      .with("dropped", (database) => database.deleteFrom("sessions").where("id", "in", surplus))
      .insertInto("sessions")
      .values({ id, sub, sid, started_at: startedAt, ...this.#columns({ id, sub }, tokens) })
      .execute()
      .catch(databaseFailed);
    return cookie;
  }

  find(cookie: string): Promise<Session | undefined> {
    return this.#read(sha256(cookie));
  }

  async delete({ id }: Session): Promise<void> {
    await this.#database.deleteFrom("sessions").where("id", "=", id).execute().catch(databaseFailed);
  }

  /**
   * The session with newer tokens, or undefined if it has ended. A refresh token works once, so one replica takes a
   * lease and the others wait for its result. A lease holds no connection, which a row lock would while the issuer hangs.
   */
  async refresh(session: Session): Promise<Session | undefined> {
    const deadline = Date.now() + WAIT_FOR_OTHER_REPLICA_MS;
    for (let attempt = 1; Date.now() < deadline; attempt++) {
      if (await this.#takeLease(session)) await this.#refreshLeased(session);
      const current = await this.#read(session.id);
      if (current?.sealed !== session.sealed) return current;
      await sleep(backoffMs(attempt, 25, 500));
    }
    throw unavailable("The login service", new Error("Another replica's refresh did not finish"));
  }

  async #takeLease({ id, sealed }: Session): Promise<boolean> {
    const { numUpdatedRows } = await this.#database
      .updateTable("sessions")
      .set({ leased_until: sql`now() + make_interval(secs => ${LEASE_SECONDS})` })
      .where("id", "=", id)
      .where("tokens", "=", sealed)
      .where(sql<boolean>`coalesce(leased_until < now(), true)`)
      .executeTakeFirstOrThrow()
      .catch(databaseFailed);
    return numUpdatedRows > 0;
  }

  async #refreshLeased(session: Session): Promise<void> {
    const { id, refreshToken } = session;
    if (!refreshToken) return this.delete(session);
    let tokens: Tokens;
    try {
      tokens = await this.#redeem(refreshToken);
    } catch (error) {
      if (error instanceof OAuthError && GRANT_LOST_CODES.includes(error.code)) return this.delete(session);
      await this.#save(id, {});
      throw error instanceof OAuthError ? misconfigured(error) : error;
    }
    await this.#save(id, this.#columns(session, { ...tokens, refresh_token: tokens.refresh_token ?? refreshToken }));
  }

  /** Saves and ends the lease. It retries, because the old refresh token is spent and the new one exists only here. */
  async #save(id: string, columns: { tokens?: string; expires_at?: Date }): Promise<void> {
    const update = this.#database.updateTable("sessions").set({ ...columns, leased_until: null });
    for (let attempt = 1; ; attempt++) {
      try {
        await update.where("id", "=", id).execute();
        return;
      } catch (error) {
        if (attempt === SAVE_ATTEMPTS) databaseFailed(error);
        await sleep(attempt * 500);
      }
    }
  }

  readonly #rows = new DataLoader(
    async (ids: readonly string[]) => {
      const rows = await this.#database
        .selectFrom("sessions")
        .select(["id", "sub", "sid", "tokens"])
        .where(sql<boolean>`id = any(${ids})`)
        .where("expires_at", ">", new Date())
        .execute()
        .catch(databaseFailed);
      const byId = new Map(rows.map((row) => [row.id, row]));
      return ids.map((id) => byId.get(id));
    },
    { cache: false, batchScheduleFn: (load) => setTimeout(load, LOOKUP_BATCH_MS) },
  );

  async #read(id: string): Promise<Session | undefined> {
    const row = await this.#rows.load(id);
    if (!row) return undefined;
    try {
      const stored = storedSchema.parse(JSON.parse(this.#keyring.open(row.tokens, ["sessions", row.sub, id])));
      return { ...stored, id, sub: row.sub, sid: row.sid ?? undefined, sealed: row.tokens };
    } catch (error) {
      if (error instanceof UnsealError) return undefined; // Its key was retired, which costs only a new login.
      throw error;
    }
  }

  #columns({ id, sub }: { id: string; sub: Subject }, tokens: Tokens): { tokens: string; expires_at: Date } {
    const lifetimeMs = (tokens.expires_in ?? DEFAULT_ACCESS_SECONDS) * 1000;
    const aheadMs = tokens.refresh_token ? Math.min(REFRESH_AHEAD_MS, lifetimeMs / 2) : 0;
    const stored: StoredTokens = {
      accessToken: tokens.access_token,
      refreshToken: tokens.refresh_token,
      refreshAt: Date.now() + lifetimeMs - aheadMs,
      expiresAt: Date.now() + lifetimeMs,
    };
    // Keycloak reports a lifetime of 0 for a refresh token that never expires.
    const { refresh_expires_in: refreshSeconds = 0 } = tokens;
    return {
      tokens: this.#keyring.seal(JSON.stringify(stored), ["sessions", sub, id]),
      expires_at: new Date(Date.now() + (refreshSeconds > 0 ? refreshSeconds : DEFAULT_REFRESH_SECONDS) * 1000),
    };
  }
}
