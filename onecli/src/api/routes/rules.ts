import { createRuleSchema, updateRuleSchema } from "@humr/lib/onecli/rules";
import { createRule, deleteRule, getRule, listRules, updateRule } from "../../store/rules.ts";
import { asId, parse, parsePatch, SUCCESS, type OwnerCall, type Routes } from "../route.ts";

function withAgentId<Fields extends { agentId?: string | null }>(fields: Fields): Fields {
  return typeof fields.agentId === "string" ? { ...fields, agentId: asId(fields.agentId) } : fields;
}

export const ruleRoutes: Routes<OwnerCall> = {
  "GET /rules": ({ read }) => read(listRules),

  "POST /rules": ({ change, request, response }) => {
    const rule = withAgentId(parse(createRuleSchema, request.body));
    response.status(201);
    return change((scope) => createRule(scope, rule));
  },

  "GET /rules/:id": ({ read, id }) => read((scope) => getRule(scope, id)),

  "PATCH /rules/:id": async ({ change, id, request }) => {
    const fields = withAgentId(parsePatch(updateRuleSchema, request.body));
    return { ...(await change((scope) => updateRule(scope, id, fields))), ...SUCCESS };
  },

  "DELETE /rules/:id": ({ change, id }) => change((scope) => deleteRule(scope, id)),

  "GET /admin-rules": ({ config }) => config.ADMIN_RULES,
};
