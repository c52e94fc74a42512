import {
  ALLOWED_DECISIONS,
  auditEntrySchema,
  REFUSED_DECISIONS,
  type AuditCounts,
  type auditCountsQuerySchema,
  type AuditEntry,
  type AuditPage,
  type auditQuerySchema,
  type FieldChange,
  type NamedAgent,
} from "@humr/lib/onecli/audit";
import { sql, type RawBuilder, type Selectable, type SelectQueryBuilder } from "kysely";
import type { z } from "zod";
import { invalid } from "../errors.ts";
import { loadNames, type Names } from "./audit-names.ts";
import type { Scope } from "./store.ts";
import type { ChangeDetails, Tables } from "./tables.ts";

type PageQuery = z.infer<typeof auditQuerySchema>;
type CountsQuery = z.infer<typeof auditCountsQuerySchema>;

const DAY_MS = 86_400_000;
const MAX_RECORDED_TEXT = 200;

/** The fields of something that the trail may show. */
export type Settings = Record<string, string | boolean | null>;

function toText(value: Settings[string] | undefined): string | null {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (!value) return null;
  return value.length > MAX_RECORDED_TEXT ? `${value.slice(0, MAX_RECORDED_TEXT).toWellFormed()}…` : value;
}

export function diff(before: Settings, after: Settings): FieldChange[] {
  return Object.keys(after)
    .filter((field) => (before[field] || null) !== (after[field] || null))
    .map((field) => ({ field, from: toText(before[field]), to: toText(after[field]) }));
}

export function diffAgents(before: string[], after: string[]): ChangeDetails {
  const without = (these: string[], those: string[]): string[] => these.filter((each) => !those.includes(each));
  return { granted: without(after, before), revoked: without(before, after) };
}

/** Written in the change's own transaction, so that neither exists without the other. */
export async function recordChange(
  { db, subject, actor }: Scope,
  action: `${"agent" | "secret" | "connection" | "rule" | "approval" | "owner"}.${string}`,
  target?: { id: string; name: string; identifier?: string | null },
  details?: ChangeDetails,
): Promise<void> {
  const credentialIds = target && /^(secret|connection)\./.test(action) ? [target.id] : null;
  const targetColumns = { targetId: target?.id, targetName: target?.name, agentIdentifier: target?.identifier };
  await db
    .insertInto("audit")
    .values({
      owner: subject,
      kind: "change",
      action,
      actor,
      credentialIds,
      ...targetColumns,
      details: details && JSON.stringify(details),
    })
    .execute();
}

/**
 * Matches part of `host:port`. Ports 80 and 443 count only if the filter has a colon, or "443" would match nearly every
 * request.
 */
function matchesHost(filter: string): RawBuilder<boolean> {
  const part = /^(?:\w+:\/\/)?([^/]+)/.exec(filter)?.[1]?.toLowerCase() ?? filter;
  const bracketed = sql`case when strpos(host, ':') > 0 then '[' || host || ']' else host end`;
  const port = sql`case when ${part.includes(":")} or port not in (0, 80, 443) then ':' || port else '' end`;
  return sql<boolean>`strpos(${bracketed} || ${port}, ${part}) > 0`;
}

/** An agent's own entries, and the changes that granted it something or revoked that. */
const concernsAgent = (identifier: string): RawBuilder<boolean> => sql<boolean>`(
  agent_identifier = ${identifier} or details -> 'granted' ? ${identifier} or details -> 'revoked' ? ${identifier}
)`;

function filtered({ db, subject }: Scope, filter: Partial<PageQuery>): SelectQueryBuilder<Tables, "audit", object> {
  const { kind, agentIdentifier, decision, outcome, host, credentialId, from, to } = filter;
  let query = db.selectFrom("audit").where("owner", "=", subject);
  if (kind) query = query.where("kind", "=", kind);
  if (agentIdentifier) query = query.where(concernsAgent(agentIdentifier));
  if (decision) query = query.where("decision", "=", decision);
  if (outcome) query = query.where("decision", "in", outcome === "allowed" ? ALLOWED_DECISIONS : REFUSED_DECISIONS);
  if (host) query = query.where(matchesHost(host));
  if (credentialId) query = query.where("credentialIds", "@>", sql<string[]>`array[${credentialId}::uuid]`);
  if (from) query = query.where("at", ">=", new Date(from));
  if (to) query = query.where("at", "<", new Date(to));
  return query;
}

type Row = Selectable<Tables["audit"]>;

const agentsIn = ({ agentIdentifier, details }: Row): string[] =>
  [agentIdentifier ?? [], details?.granted ?? [], details?.revoked ?? []].flat();
const itemsIn = ({ credentialIds, ruleId }: Row): string[] => [credentialIds ?? [], ruleId ?? []].flat();

function toEntry(row: Row, names: Names): AuditEntry {
  const named = (identifier: string): NamedAgent => ({ identifier, name: names.agent(identifier) });
  return auditEntrySchema.parse({
    ...row,
    at: row.at.toISOString(),
    agentName: names.agent(row.agentIdentifier),
    credentialId: row.credentialIds?.[0] ?? null,
    credentials: row.credentialIds?.map((id) => ({ id, name: names.item(id) })),
    ruleName: names.item(row.ruleId),
    changes: row.details?.changes,
    granted: row.details?.granted?.map(named),
    revoked: row.details?.revoked?.map(named),
  });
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
  const names = await loadNames(scope, rows.flatMap(agentsIn), rows.flatMap(itemsIn));
  const entries = rows.slice(0, limit).map((row) => toEntry(row, names));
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
