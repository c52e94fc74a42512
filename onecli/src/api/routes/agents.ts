import { updateAgentSchema, type AgentDefault } from "@humr/lib/onecli/agents";
import { identifierSchema } from "@humr/lib/onecli/common";
import { z } from "zod";
import { describeAgent, ensureAgent, listDefaultActions, updateAgent } from "../../store/agents.ts";
import { parse, type OwnerCall, type Routes } from "../route.ts";

export const agentRoutes: Routes<OwnerCall> = {
  "GET /default-actions": ({ read }): Promise<AgentDefault[]> => read(listDefaultActions),

  "PUT /agents/by-identifier/:identifier": ({ change, request }) => {
    const { identifier } = parse(z.object({ identifier: identifierSchema }), request.params);
    const fields = parse(updateAgentSchema, request.body);
    return change(async (scope) => {
      const agent = await ensureAgent(scope, identifier, fields.name);
      return describeAgent(await updateAgent(scope, agent.id, { name: agent.name, ...fields }));
    });
  },
};
