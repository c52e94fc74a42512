import type { Approval } from "@humr/lib/onecli/approvals";
import { sql } from "kysely";
import { RequestError } from "../errors.ts";
import { requireAgent } from "./agents.ts";
import { recordChange } from "./audit.ts";
import type { Scope } from "./store.ts";
import type { ApprovalStatus, HeldRequest } from "./tables.ts";

const MAX_PENDING = { perAgent: 20, perOwner: 100 };
const PENDING = sql<boolean>`status = 'pending' and expires_at > now()`;

/** Gives the approval's id, or nothing when too many are waiting already. Call it within `Store.change`. */
export async function openApproval(
  { db, subject }: Scope,
  agentId: string,
  request: HeldRequest,
  timeoutSeconds: number,
): Promise<string | undefined> {
  const pending = await db
    .selectFrom("approvals")
    .select("agentId")
    .where("owner", "=", subject)
    .where(PENDING)
    .execute();
  const own = pending.filter((approval) => approval.agentId === agentId);
  if (pending.length >= MAX_PENDING.perOwner || own.length >= MAX_PENDING.perAgent) return undefined;
  const expiresAt = sql<Date>`now() + make_interval(secs => ${timeoutSeconds})`;
  const values = { owner: subject, agentId, request: JSON.stringify(request), expiresAt };
  return (await db.insertInto("approvals").values(values).returning("id").executeTakeFirstOrThrow()).id;
}

export async function listPendingApprovals({ db, subject }: Scope): Promise<Approval[]> {
  const rows = await db
    .selectFrom("approvals")
    .innerJoin("agents", (join) =>
      join.onRef("agents.owner", "=", "approvals.owner").onRef("agents.id", "=", "agentId"),
    )
    .selectAll("approvals")
    .select(["name", "identifier"])
    .where("approvals.owner", "=", subject)
    .where(PENDING)
    .orderBy("approvals.createdAt")
    .execute();
  return rows.flatMap(({ id, request, agentId, name, identifier, createdAt, expiresAt }) => {
    const times = { createdAt: createdAt.toISOString(), expiresAt: expiresAt.toISOString() };
    return request ? { id, ...request, agent: { id: agentId, name, externalId: identifier }, ...times } : [];
  });
}

/** Undefined when the approval is gone with its agent. */
export async function findApprovalStatus({ db, subject }: Scope, id: string): Promise<ApprovalStatus | undefined> {
  const query = db.selectFrom("approvals").select("status").where("owner", "=", subject).where("id", "=", id);
  return (await query.executeTakeFirst())?.status;
}

/** The error texts are codes here, because upstream's clients expect them. */
export async function decideApproval(scope: Scope, id: string, status: "approved" | "denied"): Promise<void> {
  const query = scope.db
    .updateTable("approvals")
    .set({ status })
    .where("owner", "=", scope.subject)
    .where("id", "=", id);
  const approval = await query.where(PENDING).returningAll().executeTakeFirst();
  if (!approval?.request) {
    const known = await findApprovalStatus(scope, id);
    throw known ? new RequestError(410, "approval_expired") : new RequestError(404, "approval_not_found");
  }
  const { identifier } = await requireAgent(scope, { id: approval.agentId });
  const { method, host, path } = approval.request;
  await recordChange(scope, `approval.${status}`, { id, name: `${method} ${host}${path}`.slice(0, 255), identifier });
}

/** Ends the wait and erases the request. A decision that got in first stands, and is returned. */
export async function closeApproval({ db, subject }: Scope, id: string): Promise<ApprovalStatus> {
  const approval = await db
    .updateTable("approvals")
    .set({ request: null, status: sql`case status when 'pending' then 'expired' else status end` })
    .where("owner", "=", subject)
    .where("id", "=", id)
    .returning("status")
    .executeTakeFirst();
  return approval?.status ?? "expired";
}
