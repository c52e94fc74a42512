import type { AdminRule, Rule, updateRuleSchema } from "@humr/lib/onecli/rules";
import { versionOf, type Editable } from "@humr/lib/version";
import type { z } from "zod";
import { notFound } from "../errors.ts";
import { normalizeRule, type NewRule } from "../match/rule.ts";
import { ensureAgent, requireAgent } from "./agents.ts";
import { diff, diffAgents, recordChange, type Settings } from "./audit.ts";
import { requireRoom, type Scope } from "./store.ts";
import { newId, requireSameRequest, requireVersion } from "./versions.ts";

type RuleFields = z.infer<typeof updateRuleSchema>;

function editableOf(rule: Omit<AdminRule, "id"> & Pick<Rule, "enabled" | "agentId">): Editable & { name: string } {
  const { name, hostPattern, pathPattern, method, action, rateLimit, rateLimitWindow, enabled, agentId } = rule;
  return { name, hostPattern, pathPattern, method, action, rateLimit, rateLimitWindow, enabled, instance: agentId };
}

export async function listRules({ db, subject }: Scope, id?: string): Promise<Rule[]> {
  const rows = await db
    .selectFrom("rules")
    .leftJoin("agents", (join) => join.onRef("agents.owner", "=", "rules.owner").onRef("agents.id", "=", "agentId"))
    .selectAll("rules")
    .select("identifier as agentIdentifier")
    .where((where) => where.and({ "rules.owner": subject, "rules.id": id }))
    .orderBy("rules.createdAt", "desc")
    .execute();
  return rows.map(({ owner: _, createdAt, ...rule }) => ({
    ...rule,
    createdAt: createdAt.toISOString(),
    version: versionOf(editableOf(rule)),
  }));
}

export async function getRule(scope: Scope, id: string): Promise<Rule> {
  const [rule] = await listRules(scope, id);
  if (!rule) throw notFound("rule");
  return rule;
}

/** Null for all agents; undefined when the fields do not say. */
async function resolveAgentId(
  scope: Scope,
  { agentId, agentIdentifier }: RuleFields,
): Promise<string | null | undefined> {
  if (agentId) return (await requireAgent(scope, { id: agentId })).id;
  if (agentIdentifier) return (await ensureAgent(scope, agentIdentifier)).id;
  return agentId === null || agentIdentifier === null ? null : undefined;
}

function settingsOf(rule: Rule): Settings {
  const { name, hostPattern, pathPattern, method, enabled, rateLimit, rateLimitWindow } = rule;
  return {
    ...{ name, action: rule.action.replace("_", " "), hostPattern, pathPattern, method, enabled },
    rateLimit: rateLimit && rateLimitWindow ? `${rateLimit} per ${rateLimitWindow}` : null,
    allAgents: rule.agentIdentifier === null,
  };
}

/** Without `before`, the rule is new. */
async function recorded(scope: Scope, event: string, id: string, before?: Rule): Promise<Rule> {
  const rule = await getRule(scope, id);
  const agentsOf = (each?: Rule): string[] => (each?.agentIdentifier ? [each.agentIdentifier] : []);
  await recordChange(
    scope,
    `rule.${event}`,
    { id, name: rule.name, identifier: rule.agentIdentifier },
    {
      changes: diff(before ? settingsOf(before) : { name: rule.name, enabled: true }, settingsOf(rule)),
      ...diffAgents(agentsOf(before), agentsOf(rule)),
    },
  );
  return rule;
}

export async function createRule(scope: Scope, rule: NewRule): Promise<Rule> {
  const id = newId(scope, "rule", rule.requestId);
  const agentId = (await resolveAgentId(scope, rule)) ?? null;
  const columns = { ...normalizeRule(rule), agentId, enabled: rule.enabled ?? true };
  const [earlier] = await listRules(scope, id);
  if (earlier) {
    requireSameRequest("rule", editableOf(earlier), editableOf(columns));
    return earlier;
  }
  await requireRoom(scope, "rules");
  await scope.db
    .insertInto("rules")
    .values({ ...columns, owner: scope.subject, id })
    .execute();
  return recorded(scope, "created", id);
}

export async function updateRule(scope: Scope, id: string, fields: RuleFields): Promise<Rule> {
  const before = await getRule(scope, id);
  requireVersion("rule", editableOf(before), fields.version);
  const rule = normalizeRule({ ...before, ...fields });
  await scope.db
    .updateTable("rules")
    .set({ ...rule, agentId: await resolveAgentId(scope, fields), enabled: fields.enabled })
    .where("owner", "=", scope.subject)
    .where("id", "=", id)
    .execute();
  return recorded(scope, "updated", id, before);
}

export async function deleteRule(scope: Scope, id: string): Promise<void> {
  await recorded(scope, "deleted", id, await getRule(scope, id));
  await scope.db.deleteFrom("rules").where("owner", "=", scope.subject).where("id", "=", id).execute();
}

/** The enabled rules that cover this agent, oldest first. */
export function loadAgentRules({ db, subject }: Scope, agentId: string): Promise<AdminRule[]> {
  return db
    .selectFrom("rules")
    .selectAll()
    .where("owner", "=", subject)
    .where("enabled", "=", true)
    .where((where) => where("agentId", "is", null).or("agentId", "=", agentId))
    .orderBy("createdAt")
    .execute();
}
