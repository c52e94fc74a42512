import { createAgentSchema, updateAgentSchema, type Agent } from "@humr/lib/onecli/agents";
import { z } from "zod";
import { invalid } from "../../errors.ts";
import {
  createAgent,
  deleteAgent,
  describeAgent,
  listAgents,
  openToken,
  rekeyAgent,
  requireAgent,
  setDefaultAgent,
  updateAgent,
  type AgentRow,
} from "../../store/agents.ts";
import { countAgentGrants, listAgentGrants, setAgentGrants, type CredentialKind } from "../../store/grants.ts";
import type { Scope } from "../../store/store.ts";
import { asId, parse, parsePatch, SUCCESS, type OwnerCall, type Routes } from "../route.ts";

const idSchema = z.string().transform(asId);
const secretGrantsSchema = z.object({ secretIds: z.array(idSchema) });

/** Humr's shape, or upstream's. */
const connectionGrantsSchema = z.union(
  [
    z.object({ appConnectionIds: z.array(idSchema) }).transform(({ appConnectionIds }) => appConnectionIds),
    z
      .object({ connections: z.array(z.object({ appConnectionId: idSchema, sessionPolicy: z.null().optional() })) })
      .transform(({ connections }) => connections.map(({ appConnectionId }) => appConnectionId)),
  ],
  { error: "Give appConnectionIds, a list of ids. A sessionPolicy is not supported" },
);

function withToken(scope: Scope, agent: AgentRow): Agent & { accessToken: string } {
  return { ...describeAgent(agent), accessToken: openToken(scope, agent) };
}

function getGrants({ read, id }: OwnerCall, kind: CredentialKind): Promise<string[]> {
  return read(async (scope) => listAgentGrants(scope, kind, (await requireAgent(scope, { id })).id));
}

async function putGrants({ change, id }: OwnerCall, kind: CredentialKind, ids: string[]): Promise<object> {
  await change(async (scope) => setAgentGrants(scope, kind, await requireAgent(scope, { id }), ids));
  return SUCCESS;
}

export const sdkAgentRoutes: Routes<OwnerCall> = {
  "GET /agents": ({ read }) =>
    read(async (scope) => {
      const countsOf = await countAgentGrants(scope);
      return (await listAgents(scope)).map((agent) => ({ ...withToken(scope, agent), _count: countsOf(agent.id) }));
    }),

  "POST /agents": ({ change, request, response }) => {
    const { parentIdentifier, ...fields } = parse(createAgentSchema, request.body);
    return change(async (scope) => {
      const parent = parentIdentifier ? await requireAgent(scope, { identifier: parentIdentifier }) : undefined;
      const agent = await createAgent(scope, {
        ...fields,
        secretMode: parent?.secretMode,
        defaultAction: parent?.defaultAction,
      });
      for (const kind of ["secret", "connection"] as const) {
        if (parent) await setAgentGrants(scope, kind, agent, await listAgentGrants(scope, kind, parent.id));
      }
      response.status(201);
      return describeAgent(agent);
    });
  },

  "GET /agents/default": ({ read }) =>
    read(async (scope) => withToken(scope, await requireAgent(scope, { isDefault: true }))),

  "GET /agents/:id": ({ read, id }) => read((scope) => requireAgent(scope, { id })).then(describeAgent),

  "PATCH /agents/:id": async ({ change, id, request }) => {
    const fields = parsePatch(updateAgentSchema, request.body);
    return { ...describeAgent(await change((scope) => updateAgent(scope, id, fields))), ...SUCCESS };
  },

  "DELETE /agents/:id": ({ change, id }) =>
    change(async (scope) => {
      const agent = await requireAgent(scope, { id });
      if (agent.isDefault) throw invalid("The default agent cannot be deleted");
      await deleteAgent(scope, agent);
    }),

  "POST /agents/:id/regenerate-token": ({ change, id }) =>
    change(async (scope) => ({ accessToken: openToken(scope, await rekeyAgent(scope, id)) })),

  "POST /agents/:id/set-default": ({ change, id }) => change((scope) => setDefaultAgent(scope, id)).then(() => SUCCESS),

  "PATCH /agents/:id/secret-mode": ({ change, id, request }) => {
    const { mode } = parse(z.object({ mode: z.enum(["all", "selective"]) }), request.body);
    return change((scope) => updateAgent(scope, id, { secretMode: mode })).then(() => SUCCESS);
  },

  "GET /agents/:id/secrets": (call) => getGrants(call, "secret"),

  "PUT /agents/:id/secrets": (call) =>
    putGrants(call, "secret", parse(secretGrantsSchema, call.request.body).secretIds),

  "GET /agents/:id/connections": (call) => getGrants(call, "connection"),

  "PUT /agents/:id/connections": (call) =>
    putGrants(call, "connection", parse(connectionGrantsSchema, call.request.body)),
};
