import { z } from "zod";
import { identifierSchema, lineSchema, timeSchema } from "./common.ts";

/** The proxy let the request go. Its `status` is the destination's, or 502 or 504 if that gave none. */
export const ALLOWED_DECISIONS = ["allowed", "approved"] as const;
export const REFUSED_DECISIONS = [
  "blocked",
  "blocked_by_admin",
  /** By deny-by-default mode: the one refusal that an `allow` rule lifts. */
  "blocked_by_default",
  "rate_limited",
  "approval_denied",
  "approval_expired",
  "private_destination",
  "credential_unavailable",
  "suspended",
  "overloaded",
  "invalid_request",
] as const;
export const DECISIONS = [...ALLOWED_DECISIONS, ...REFUSED_DECISIONS] as const;
export type Decision = (typeof DECISIONS)[number];

const filterSchema = z.object({
  agentIdentifier: identifierSchema.optional(),
  outcome: z.enum(["allowed", "refused"]).optional(),
  decision: z.enum(DECISIONS).optional(),
  /** Any part of the host name, with its port or without. Of a URL, only those count. */
  host: lineSchema(255).optional(),
  /** A secret's or a connection's id. */
  credentialId: z.guid().optional(),
  from: timeSchema.optional(),
  /** Exclusive. */
  to: timeSchema.optional(),
});

/** The query of GET `/audit`, which answers with an AuditPage, newest first. */
export const auditQuerySchema = filterSchema.extend({
  kind: z.enum(["request", "change"]).optional(),
  limit: z.coerce.number<number>().int().min(1).max(1000).default(50),
  /** The `nextCursor` of the page before. */
  cursor: z.string().max(100).optional(),
});

/** What something is called now, or was called when it was deleted. */
const knownName = z.string().nullable().default(null);

const namedAgentSchema = z.object({ identifier: z.string(), name: knownName });
export type NamedAgent = z.infer<typeof namedAgentSchema>;

const fieldChangeSchema = z.object({ field: z.string(), from: z.string().nullable(), to: z.string().nullable() });
export type FieldChange = z.infer<typeof fieldChangeSchema>;

const entryFields = { id: z.string(), at: timeSchema, agentIdentifier: z.string().nullable(), agentName: knownName };

export const auditEntrySchema = z.discriminatedUnion("kind", [
  z.object({
    ...entryFields,
    kind: z.literal("request"),
    method: z.string(),
    host: z.string(),
    port: z.number(),
    /** Without the query string. */
    path: z.string(),
    decision: z.enum(DECISIONS),
    /** What the agent was answered. Null if it hung up first. */
    status: z.number().nullable(),
    /** The first of `credentials`. */
    credentialId: z.string().nullable(),
    /** All that were sent, most specific first. */
    credentials: z.array(z.object({ id: z.string(), name: knownName })).default([]),
    ruleId: z.string().nullable(),
    ruleName: knownName,
    /** Until the response began. */
    durationMs: z.number(),
    /**
     * Set if the entry stands for that many requests of the minute that starts at `at`, which were past their owner's
     * share. It then has no path or duration. Its host and method are empty if they went to many hosts.
     */
    count: z.number().nullable().default(null),
  }),
  z.object({
    ...entryFields,
    kind: z.literal("change"),
    /** Such as `secret.created`, `secret.access_changed`, `rule.deleted` or `approval.approved`. */
    action: z.string(),
    actor: z.enum(["owner", "registrar", "system"]),
    targetId: z.string().nullable(),
    targetName: z.string().nullable(),
    /** Never a value. Long text is cut short. */
    changes: z.array(fieldChangeSchema).default([]),
    /** The agents that a credential or a rule was given to, and taken from. */
    granted: z.array(namedAgentSchema).default([]),
    revoked: z.array(namedAgentSchema).default([]),
  }),
]);
export type AuditEntry = z.infer<typeof auditEntrySchema>;

export const auditPageSchema = z.object({ entries: z.array(auditEntrySchema), nextCursor: z.string().nullable() });
export type AuditPage = z.infer<typeof auditPageSchema>;

/** The query of GET `/audit/counts`: requests in equal buckets from `from` to `to`, by default the last 24 hours. */
export const auditCountsQuerySchema = filterSchema.extend({
  buckets: z.coerce.number<number>().int().min(1).max(500).default(24),
});

/** Oldest first, with the empty buckets too. */
export const auditCountsSchema = z.object({
  bucketSeconds: z.number(),
  buckets: z.array(z.object({ start: timeSchema, allowed: z.number(), refused: z.number() })),
});
export type AuditCounts = z.infer<typeof auditCountsSchema>;
