import {
  agentDefaultSchema,
  defaultActionSchema,
  type AgentDefault,
  type DefaultAction,
} from "@humr/lib/onecli/agents";
import { versionField } from "@humr/lib/onecli/common";
import {
  adminRuleSchema,
  createRuleSchema,
  ruleSchema,
  type AdminRule,
  type CreateRule,
  type Rule as StoredRule,
  type UpdateRule,
} from "@humr/lib/onecli/rules";
import { z } from "zod";
import { ApiError } from "../errors.ts";
import { idSchema } from "../inputs.ts";
import { optionalKey, type UserScope } from "./scope.ts";

const kind = "rule";

export const addRuleSchema = createRuleSchema
  .omit({ agentId: true, agentIdentifier: true })
  .extend({ instanceId: idSchema.nullish() })
  .strict();
export const updateRuleSchema = addRuleSchema
  .omit({ requestId: true })
  .partial()
  .extend({ id: idSchema, ...versionField });
export const setDefaultSchema = z.strictObject({ instanceId: idSchema, defaultAction: defaultActionSchema });

export interface Rule extends Omit<StoredRule, "agentId" | "agentIdentifier"> {
  /** Null is all of the caller's instances. */
  instanceId: string | null;
}

/** What happens to an instance's requests that no rule decides. */
export interface InstanceDefault {
  instanceId: string;
  defaultAction: DefaultAction;
}

function toRule({ agentId, agentIdentifier, ...rule }: StoredRule, ids: ReadonlyMap<string, string>): Rule {
  return { ...rule, instanceId: ids.get(agentIdentifier ?? "") ?? null };
}

export async function listRules({ caller, onecli, instances }: UserScope): Promise<Rule[]> {
  const ids = await instances.idsByKey(caller);
  const rules = await onecli.fetch(caller, z.array(ruleSchema), { kind, path: ["rules"] });
  // A rule of an instance that is gone would otherwise read as a rule for all.
  const live = rules.filter(({ agentIdentifier }) => agentIdentifier === null || ids.has(agentIdentifier));
  return live.map((rule) => toRule(rule, ids));
}

export function listAdminRules({ caller, onecli }: UserScope): Promise<AdminRule[]> {
  return onecli.fetch(caller, z.array(adminRuleSchema), { kind, path: ["admin-rules"] });
}

export async function addRule(
  scope: UserScope,
  { instanceId, ...fields }: z.infer<typeof addRuleSchema>,
): Promise<Rule> {
  const { caller, onecli, instances } = scope;
  const json: CreateRule = { ...fields, agentIdentifier: await optionalKey(scope, instanceId) };
  const ids = await instances.idsByKey(caller);
  return toRule(await onecli.fetch(caller, ruleSchema, { kind, path: ["rules"], json }), ids);
}

export async function updateRule(
  scope: UserScope,
  { id, instanceId, ...fields }: z.infer<typeof updateRuleSchema>,
): Promise<Rule> {
  const { caller, onecli, instances } = scope;
  const json: UpdateRule = { ...fields, agentIdentifier: await optionalKey(scope, instanceId) };
  const ids = await instances.idsByKey(caller);
  return toRule(await onecli.fetch(caller, ruleSchema, { kind, method: "PATCH", path: ["rules", id], json }), ids);
}

export async function deleteRule({ caller, onecli }: UserScope, id: string): Promise<{ id: string }> {
  await onecli.send(caller, { kind, method: "DELETE", path: ["rules", id] });
  return { id };
}

async function fetchDefaults({ caller, onecli }: UserScope): Promise<AgentDefault[]> {
  const fetchFrom = (route: string): Promise<AgentDefault[]> =>
    onecli.fetch(caller, z.array(agentDefaultSchema), { kind: "instance", path: [route] });
  try {
    return await fetchFrom("default-actions");
  } catch (error) {
    if (!(error instanceof ApiError && error.reason === "NotFound")) throw error;
    // During an upgrade, a OneCLI of the release before has only its list of agents. The schema drops their proxy tokens.
    return fetchFrom("agents");
  }
}

export async function listDefaults(scope: UserScope): Promise<InstanceDefault[]> {
  const ids = await scope.instances.idsByKey(scope.caller);
  const agents = await fetchDefaults(scope);
  const actions = new Map(agents.map((agent) => [agent.identifier, agent.defaultAction]));
  return [...ids].map(([key, instanceId]) => ({ instanceId, defaultAction: actions.get(key) ?? "allow" }));
}

export async function setDefault(
  { caller, onecli, instances }: UserScope,
  { instanceId, defaultAction }: InstanceDefault,
): Promise<InstanceDefault> {
  const path = ["agents", "by-identifier", await instances.keyOf(caller, instanceId)];
  await onecli.send(caller, { kind: "instance", method: "PUT", path, json: { defaultAction } });
  return { instanceId, defaultAction };
}
