import { RequestError } from "@humr/onecli/errors";
import type { Scope } from "@humr/onecli/store/store";
import { sql } from "kysely";

export type Entry = { id: string; isNew: boolean; refusal?: undefined } | { id?: undefined; refusal: string };

/**
 * Makes what `source` names, unless an earlier import did: what its owner has edited, deleted or revoked since stays
 * so. If the store refuses it, none of its writes are kept, and the transaction goes on.
 */
export async function importOnce(scope: Scope, source: string, create: () => Promise<{ id: string }>): Promise<Entry> {
  const { db, subject } = scope;
  const query = db.selectFrom("imports").select("id").where("owner", "=", subject).where("source", "=", source);
  const known = await query.executeTakeFirst();
  if (known) return { id: known.id, isNew: false };
  await sql`savepoint item`.execute(db);
  try {
    const { id } = await create();
    await db.insertInto("imports").values({ owner: subject, source, id }).execute();
    await sql`release savepoint item`.execute(db);
    return { id, isNew: true };
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    await sql`rollback to savepoint item`.execute(db);
    return { refusal: `${error.message}.` };
  }
}
