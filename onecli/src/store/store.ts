import { Keyring } from "@humr/lib/keyring";
import { Semaphore } from "@humr/lib/limits/semaphore";
import type { Logger } from "@humr/lib/logger";
import { openDatabase } from "@humr/lib/postgres/database";
import type { Subject } from "@humr/lib/subject";
import { CamelCasePlugin, sql, type Kysely, type Transaction, type TransactionBuilder } from "kysely";
import { RequestError } from "../errors.ts";
import type { StoreConfig } from "../settings.ts";
import type { Actor, Tables } from "./tables.ts";

/** An owner's changes wait for one another, each holding a connection, and must leave some for other owners. */
const CONNECTIONS_PER_OWNER = 3;
const MAX_WAIT_MS = 10_000;

/** One transaction that can see and write one owner's rows. Queries name the owner as well: either guard is enough. */
export interface Scope {
  db: Transaction<Tables>;
  subject: Subject;
  actor: Actor;
  keyring: Keyring;
}

export type Work<Result> = (scope: Scope) => Promise<Result>;

export class Store {
  /** Outside a Scope, a server's role sees no row. Only the functions that work across owners are of use here. */
  readonly db: Kysely<Tables>;
  readonly keyring: Keyring;
  readonly #connections = new Semaphore({
    perKey: CONNECTIONS_PER_OWNER,
    maxWaitMs: MAX_WAIT_MS,
    refusal: () => new RequestError(503, "Your earlier requests are still being served. Try again shortly"),
  });

  constructor(config: StoreConfig, logger: Logger, statementTimeoutMs?: number) {
    const camelCase = new CamelCasePlugin({ maintainNestedObjectKeys: true });
    this.db = openDatabase<Tables>(config, logger, statementTimeoutMs).withPlugin(camelCase);
    this.keyring = new Keyring(config.SECRET_ENCRYPTION_KEY, config.SECRET_ENCRYPTION_OTHER_KEYS);
  }

  /** Reads from one snapshot. */
  read<Result>(subject: Subject, work: Work<Result>): Promise<Result> {
    const snapshot = this.db.transaction().setIsolationLevel("repeatable read").setAccessMode("read only");
    return this.#within(snapshot, subject, work);
  }

  /** For the proxy's bookkeeping, which locks only the rows that it touches. */
  update<Result>(subject: Subject, work: Work<Result>): Promise<Result> {
    return this.#within(this.db.transaction(), subject, work);
  }

  /** One owner's changes take turns, on every replica. That keeps limits exact, and a replaced set of grants whole. */
  change<Result>(
    subject: Subject,
    actor: Actor,
    work: (scope: Scope, suspended: boolean) => Promise<Result>,
  ): Promise<Result> {
    return this.update(subject, async (scope) => {
      const { suspended } = await scope.db
        .insertInto("owners")
        .values({ owner: subject })
        .onConflict((conflict) => conflict.column("owner").doUpdateSet({ name: sql.ref("owners.name") }))
        .returning("suspended")
        .executeTakeFirstOrThrow();
      return work({ ...scope, actor }, suspended);
    });
  }

  close(): Promise<void> {
    return this.db.destroy();
  }

  #within<Result>(transaction: TransactionBuilder<Tables>, subject: Subject, work: Work<Result>): Promise<Result> {
    return this.#connections.run(subject, () =>
      transaction.execute(async (db) => {
        await sql`select set_config('onecli.owner', ${subject}, true)`.execute(db);
        return work({ db, subject, actor: "system", keyring: this.keyring });
      }),
    );
  }
}

const LIMITS = {
  agents: { max: 10_000, noun: "agents" },
  secrets: { max: 200, noun: "credentials" },
  connections: { max: 50, noun: "connections" },
  rules: { max: 200, noun: "rules" },
};

export async function countRows({ db, subject }: Scope, table: keyof typeof LIMITS): Promise<number> {
  const query = db.selectFrom(table).select(sql<number>`count(*)::integer`.as("count"));
  return (await query.where("owner", "=", subject).executeTakeFirstOrThrow()).count;
}

export async function requireRoom(scope: Scope, table: keyof typeof LIMITS, added = 1): Promise<void> {
  const { max, noun } = LIMITS[table];
  if ((await countRows(scope, table)) + added <= max) return;
  throw new RequestError(409, `You can have at most ${max} ${noun}. Delete one first`);
}
