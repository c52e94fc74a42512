import {
  agentReferenceSchema,
  ownerReferenceSchema,
  registerAgentSchema,
  removeAgentSchema,
  tokenHashesSchema,
  type CaBundle,
  type Registration,
  type UnknownTokens,
} from "@humr/lib/onecli/registrar";
import {
  deleteAgent,
  ensureAgent,
  findAgent,
  findUnknownTokens,
  openToken,
  rekeyAgent,
  requireAgent,
  updateAgent,
  type AgentRow,
} from "../../store/agents.ts";
import { findConnections, openTokens } from "../../store/connections.ts";
import { purgeOwner, setSuspended } from "../../store/owners.ts";
import type { Scope } from "../../store/store.ts";
import { readCaBundle } from "../ca-bundle.ts";
import { placeholderVariables } from "../placeholders.ts";
import { parse, type Call, type Routes } from "../route.ts";

async function registration({ config }: Call, scope: Scope, agent: AgentRow): Promise<Registration> {
  const env = await placeholderVariables(scope, config.OAUTH_PROVIDERS, agent);
  return { id: agent.id, accessToken: openToken(scope, agent), env };
}

function suspend({ store, request }: Call, suspended: boolean): Promise<void> {
  const { owner: subject } = parse(ownerReferenceSchema, request.body);
  return store.change(subject, "registrar", (scope) => setSuspended(scope, suspended));
}

export const registrarRoutes: Routes<Call> = {
  "POST /registrar/agents/register": async (call) => {
    const { owner: subject, identifier, name } = parse(registerAgentSchema, call.request.body);
    const isCurrent = (agent: AgentRow): boolean => agent.name === (name ?? agent.name);
    // The operator asks again and again about agents that it has registered. That writes nothing.
    const known = await call.store.read(subject, async (scope) => {
      const agent = await findAgent(scope, { identifier });
      return agent && isCurrent(agent) ? registration(call, scope, agent) : undefined;
    });
    return (
      known ??
      call.store.change(subject, "registrar", async (scope) => {
        const agent = await ensureAgent(scope, identifier, name);
        return registration(call, scope, isCurrent(agent) ? agent : await updateAgent(scope, agent.id, { name }));
      })
    );
  },

  "POST /registrar/agents/rekey": (call) => {
    const { owner: subject, identifier } = parse(agentReferenceSchema, call.request.body);
    return call.store.change(subject, "registrar", async (scope) => {
      const { id } = await requireAgent(scope, { identifier });
      return registration(call, scope, await rekeyAgent(scope, id));
    });
  },

  "POST /registrar/agents/remove": async ({ store, request }) => {
    const { owner: subject, identifier, name, byOwner } = parse(removeAgentSchema, request.body);
    const agent = await store.read(subject, (scope) => findAgent(scope, { identifier }));
    if (!agent) return;
    const named = { ...agent, name: name ?? agent.name };
    await store.change(subject, byOwner ? "owner" : "registrar", (scope) => deleteAgent(scope, named));
  },

  "POST /registrar/agents/check": async ({ store, request }): Promise<UnknownTokens> => ({
    unknown: await findUnknownTokens(store, parse(tokenHashesSchema, request.body).tokenHashes),
  }),

  "GET /registrar/ca": ({ config }): CaBundle => ({ caCertificate: readCaBundle(config) }),

  "POST /registrar/owners/suspend": (call) => suspend(call, true),

  "POST /registrar/owners/unsuspend": (call) => suspend(call, false),

  "POST /registrar/owners/purge": async ({ store, request, providerClient }) => {
    const { owner: subject } = parse(ownerReferenceSchema, request.body);
    const connections = await store.change(subject, "registrar", async (scope, suspended) => {
      const rows = await findConnections(scope);
      await purgeOwner(scope, suspended);
      return rows;
    });
    // A provider that is down must not keep an owner's data here. The client logs each failure.
    const sealer = { keyring: store.keyring, subject };
    await Promise.allSettled(
      connections.map(async (row) => providerClient.revoke(row.provider, openTokens(sealer, row))),
    );
  },
};
