import type { Selectable } from "kysely";
import { recordChange } from "./audit.ts";
import type { Scope } from "./store.ts";
import type { Tables } from "./tables.ts";

export type OwnerRow = Selectable<Tables["owners"]>;

/** The row exists within `Store.change`, and for as long as the owner has anything else. */
export function getOwner({ db, subject }: Scope): Promise<OwnerRow> {
  return db.selectFrom("owners").selectAll().where("owner", "=", subject).executeTakeFirstOrThrow();
}

export async function renameOwner(scope: Scope, name: string): Promise<void> {
  await scope.db.updateTable("owners").set({ name }).where("owner", "=", scope.subject).execute();
  await recordChange(scope, "owner.renamed");
}

export async function setSuspended(scope: Scope, suspended: boolean): Promise<void> {
  const query = scope.db.updateTable("owners").set({ suspended }).where("owner", "=", scope.subject);
  const changed = await query.where("suspended", "!=", suspended).returning("id").executeTakeFirst();
  if (changed) await recordChange(scope, suspended ? "owner.suspended" : "owner.unsuspended");
}

/** Deletes every row of the owner, and keeps only the fact of a suspension. */
export async function purgeOwner({ db, subject }: Scope, suspended: boolean): Promise<void> {
  await db.deleteFrom("owners").where("owner", "=", subject).execute();
  await db.deleteFrom("audit").where("owner", "=", subject).execute();
  if (suspended) await db.insertInto("owners").values({ owner: subject, suspended }).execute();
}
