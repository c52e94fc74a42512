import {
  auditCountsQuerySchema,
  auditCountsSchema,
  auditPageSchema,
  auditQuerySchema,
  type AuditCounts,
  type AuditEntry as StoredEntry,
  type NamedAgent,
} from "@humr/lib/onecli/audit";
import type { z } from "zod";
import { idSchema } from "../inputs.ts";
import { describeChange } from "./audit-details.ts";
import { optionalKey, type UserScope } from "./scope.ts";

const kind = "page";
const byInstance = { instanceId: idSchema.optional() };

export const listAuditSchema = auditQuerySchema
  .omit({ agentIdentifier: true })
  // Null is the first page's cursor in TanStack Query, which also adds `direction`.
  .extend({ ...byInstance, cursor: auditQuerySchema.shape.cursor.nullable(), direction: idSchema.optional() })
  .strict();
export const countAuditSchema = auditCountsQuerySchema.omit({ agentIdentifier: true }).extend(byInstance).strict();

type Renamed<Entry> = Omit<Entry, "agentIdentifier" | "agentName" | "actor" | "changes" | "granted" | "revoked"> & {
  /** Null for an entry of no instance, or of one that has been deleted. */
  instanceId: string | null;
  /** Set even if the instance has been deleted. */
  instanceName: string | null;
};
export type AuditEntry =
  | Renamed<Extract<StoredEntry, { kind: "request" }>>
  | (Renamed<Extract<StoredEntry, { kind: "change" }>> & { actor: "owner" | "system"; details: string[] });

export interface AuditPage {
  entries: AuditEntry[];
  nextCursor: string | null;
}

interface Instances {
  ids: ReadonlyMap<string, string>;
  names: ReadonlyMap<string, string>;
}

function toAuditEntry(stored: StoredEntry, { ids, names }: Instances): AuditEntry {
  const nameOf = ({ identifier, name }: NamedAgent): string | null => names.get(ids.get(identifier) ?? "") ?? name;
  const { agentIdentifier, agentName, ...entry } = stored;
  const instanceId = ids.get(agentIdentifier ?? "") ?? null;
  const instanceName = nameOf({ identifier: agentIdentifier ?? "", name: agentName });
  if (entry.kind === "request") return { ...entry, instanceId, instanceName };

  const { changes, granted, revoked, ...change } = entry;
  const action = change.action.replace(/^secret\./, "credential.").replace(/^agent\./, "instance.");
  // An agent's id means nothing to a user, and its name may be the instance's key.
  const target = action.startsWith("instance.") && { targetId: instanceId, targetName: instanceName };
  const details = describeChange(entry, (agent) => nameOf(agent) ?? "a deleted instance");
  const actor = change.actor === "owner" ? "owner" : "system";
  return { ...change, ...target, instanceId, instanceName, action, actor, details };
}

export async function listAudit(scope: UserScope, input: z.infer<typeof listAuditSchema>): Promise<AuditPage> {
  const { caller, onecli, instances } = scope;
  const { instanceId, cursor, direction, ...filter } = input;
  const query = { ...filter, cursor: cursor ?? undefined, agentIdentifier: await optionalKey(scope, instanceId) };
  const known = { ids: await instances.idsByKey(caller), names: await instances.namesById(caller) };
  const { entries, nextCursor } = await onecli.fetch(caller, auditPageSchema, { kind, path: ["audit"], query });
  return { entries: entries.map((entry) => toAuditEntry(entry, known)), nextCursor };
}

export async function countAudit(
  scope: UserScope,
  { instanceId, ...filter }: z.infer<typeof countAuditSchema>,
): Promise<AuditCounts> {
  const query = { ...filter, agentIdentifier: await optionalKey(scope, instanceId) };
  return scope.onecli.fetch(scope.caller, auditCountsSchema, { kind, path: ["audit", "counts"], query });
}
