import {
  ALLOWED_DECISIONS,
  auditEntrySchema,
  REFUSED_DECISIONS,
  type AuditCounts,
  type auditCountsQuerySchema,
  type AuditPage,
  type auditQuerySchema,
} from "@humr/lib/onecli/audit";
import { sql, type SelectQueryBuilder } from "kysely";
import type { z } from "zod";
import { invalid } from "../errors.ts";
import type { Scope } from "./store.ts";
import type { Tables } from "./tables.ts";

type PageQuery = z.infer<typeof auditQuerySchema>;
type CountsQuery = z.infer<typeof auditCountsQuerySchema>;

const DAY_MS = 86_400_000;

/** Written in the change's own transaction, so that neither exists without the other. */
export async function recordChange(
  { db, owner, actor }: Scope,
  action: `${"agent" | "secret" | "connection" | "rule" | "approval" | "owner"}.${string}`,
  target?: { id: string; name: string; identifier?: string | null },
): Promise<void> {
  const credentialIds = target && /^(secret|connection)\./.test(action) ? [target.id] : null;
  const subject = { targetId: target?.id, targetName: target?.name, agentIdentifier: target?.identifier };
  await db
    .insertInto("audit")
    .values({ owner, kind: "change", action, actor, credentialIds, ...subject })
    .execute();
}

function filtered({ db, owner }: Scope, filter: Partial<PageQuery>): SelectQueryBuilder<Tables, "audit", object> {
  const { kind, agentIdentifier, decision, outcome, host, credentialId, from, to } = filter;
  let query = db.selectFrom("audit").where("owner", "=", owner);
  if (kind) query = query.where("kind", "=", kind);
  if (agentIdentifier) query = query.where("agentIdentifier", "=", agentIdentifier);
  if (decision) query = query.where("decision", "=", decision);
  if (outcome) query = query.where("decision", "in", outcome === "allowed" ? ALLOWED_DECISIONS : REFUSED_DECISIONS);
  if (host) query = query.where(sql<number>`strpos(host, ${host.toLowerCase()})`, ">", 0);
  if (credentialId) query = query.where("credentialIds", "@>", sql<string[]>`array[${credentialId}::uuid]`);
  if (from) query = query.where("at", ">=", new Date(from));
  if (to) query = query.where("at", "<", new Date(to));
  return query;
}

/** Pages by position, not by offset, so that new entries shift nothing. */
export async function listAudit(scope: Scope, { cursor, limit, ...filter }: PageQuery): Promise<AuditPage> {
  let query = filtered(scope, filter).selectAll().orderBy("at", "desc").orderBy("id", "desc");
  if (cursor) {
    const [, at, id] = /^(\d{1,14})-(\d{1,18})$/.exec(cursor) ?? [];
    if (!id) throw invalid("The cursor is not one that a page of activity gave");
    query = query.where(sql<boolean>`(at, id) < (${new Date(Number(at))}, ${id})`);
  }
  const rows = await query.limit(limit + 1).execute();
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  const entries = rows
    .slice(0, limit)
    .map((row) =>
      auditEntrySchema.parse({ ...row, at: row.at.toISOString(), credentialId: row.credentialIds?.[0] ?? null }),
    );
  return { entries, nextCursor: last ? `${last.at.getTime()}-${last.id}` : null };
}

export async function countRequests(scope: Scope, { buckets, ...filter }: CountsQuery): Promise<AuditCounts> {
  const to = filter.to ? new Date(filter.to) : new Date();
  const from = filter.from ? new Date(filter.from) : new Date(to.getTime() - DAY_MS);
  if (from >= to) throw invalid("The start of the period must be before its end");
  const bucketMs = (to.getTime() - from.getTime()) / buckets;
  const allowed = sql`decision = any(${ALLOWED_DECISIONS})`;
  const rows = await filtered(scope, { ...filter, kind: "request", from: from.toISOString(), to: to.toISOString() })
    .select([
      sql<number>`floor((extract(epoch from at) * 1000 - ${from.getTime()}) / ${bucketMs})::integer`.as("bucket"),
      sql<number>`sum(coalesce(count, 1)) filter (where ${allowed})::integer`.as("allowed"),
      sql<number>`sum(coalesce(count, 1)) filter (where not ${allowed})::integer`.as("refused"),
    ])
    .groupBy("bucket")
    .execute();
  const counts = new Map(rows.map((row) => [row.bucket, row]));
  return {
    bucketSeconds: bucketMs / 1000,
    buckets: Array.from({ length: buckets }, (_, index) => ({
      start: new Date(from.getTime() + index * bucketMs).toISOString(),
      allowed: counts.get(index)?.allowed ?? 0,
      refused: counts.get(index)?.refused ?? 0,
    })),
  };
}
