import {
  auditCountsQuerySchema,
  auditCountsSchema,
  auditPageSchema,
  auditQuerySchema,
  type AuditCounts,
  type AuditEntry as StoredEntry,
} from "@humr/lib/onecli/audit";
import type { z } from "zod";
import { idSchema } from "../inputs.ts";
import { optionalKey, type UserScope } from "./scope.ts";

const kind = "page";
const byInstance = { instanceId: idSchema.optional() };

export const listAuditSchema = auditQuerySchema
  .omit({ agentIdentifier: true })
  // Null is the first page's cursor in TanStack Query, which also adds `direction`.
  .extend({ ...byInstance, cursor: auditQuerySchema.shape.cursor.nullable(), direction: idSchema.optional() })
  .strict();
export const countAuditSchema = auditCountsQuerySchema.omit({ agentIdentifier: true }).extend(byInstance).strict();

/** `instanceId` is null for an entry of no instance, or of one that has been deleted. */
type Renamed<Entry> = Omit<Entry, "agentIdentifier" | "actor"> & { instanceId: string | null };
export type AuditEntry =
  | Renamed<Extract<StoredEntry, { kind: "request" }>>
  | (Renamed<Extract<StoredEntry, { kind: "change" }>> & { actor: "owner" | "system" });

export interface AuditPage {
  entries: AuditEntry[];
  nextCursor: string | null;
}

function toAuditEntry(stored: StoredEntry, ids: ReadonlyMap<string, string>): AuditEntry {
  const { agentIdentifier, ...entry } = stored;
  const instanceId = ids.get(agentIdentifier ?? "") ?? null;
  if (entry.kind === "request") return { ...entry, instanceId };
  const action = entry.action.replace(/^secret\./, "credential.").replace(/^agent\./, "instance.");
  // An agent's id means nothing to a user, and its name may be the instance's key.
  const target = action.startsWith("instance.") && { targetId: instanceId, targetName: instanceId };
  return { ...entry, ...target, instanceId, action, actor: entry.actor === "owner" ? "owner" : "system" };
}

export async function listAudit(scope: UserScope, input: z.infer<typeof listAuditSchema>): Promise<AuditPage> {
  const { caller, onecli, instances } = scope;
  const { instanceId, cursor, direction, ...filter } = input;
  const query = { ...filter, cursor: cursor ?? undefined, agentIdentifier: await optionalKey(scope, instanceId) };
  const ids = await instances.idsByKey(caller);
  const { entries, nextCursor } = await onecli.fetch(caller, auditPageSchema, { kind, path: ["audit"], query });
  return { entries: entries.map((entry) => toAuditEntry(entry, ids)), nextCursor };
}

export async function countAudit(
  scope: UserScope,
  { instanceId, ...filter }: z.infer<typeof countAuditSchema>,
): Promise<AuditCounts> {
  const query = { ...filter, agentIdentifier: await optionalKey(scope, instanceId) };
  return scope.onecli.fetch(scope.caller, auditCountsSchema, { kind, path: ["audit", "counts"], query });
}
