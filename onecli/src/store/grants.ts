/** Which agents may use which credentials. Secrets and connections are granted alike. */
import type { Access } from "@humr/lib/onecli/common";
import { sql, type Selectable } from "kysely";
import { invalid } from "../errors.ts";
import { ensureAgent, type AgentRow } from "./agents.ts";
import { diff, diffAgents, recordChange } from "./audit.ts";
import type { Scope } from "./store.ts";
import type { Tables } from "./tables.ts";

const KINDS = {
  secret: { table: "secrets", column: "secretId" },
  connection: { table: "connections", column: "connectionId" },
} as const;
export type CredentialKind = keyof typeof KINDS;

export interface Granted {
  secrets: Selectable<Tables["secrets"]>[];
  connections: Selectable<Tables["connections"]>[];
}

export interface Usage {
  access: Access;
  lastUsedAt: string | null;
}

/** Loads the owner's grants and uses once, and gives the function that describes any credential by them. */
export async function loadUsage(
  { db, subject }: Scope,
  kind: CredentialKind,
): Promise<(credential: { id: string; allAgents: boolean }) => Usage> {
  const { column } = KINDS[kind];
  const grants = await db
    .selectFrom("grants")
    .innerJoin("agents", (join) => join.onRef("agents.owner", "=", "grants.owner").onRef("agents.id", "=", "agentId"))
    .select([`${column} as id`, sql<string[]>`array_agg(identifier order by identifier)`.as("identifiers")])
    .where("grants.owner", "=", subject)
    .where(column, "is not", null)
    .groupBy(column)
    .execute();
  const uses = await db.selectFrom("credentialUses").selectAll().where("owner", "=", subject).execute();
  return ({ id, allAgents }) => ({
    access: { allAgents, agentIdentifiers: grants.find((grant) => grant.id === id)?.identifiers ?? [] },
    lastUsedAt: uses.find((use) => use.credentialId === id)?.lastUsedAt.toISOString() ?? null,
  });
}

export async function setAccess(
  scope: Scope,
  kind: CredentialKind,
  credential: { id: string; name: string },
  access: Access,
): Promise<Access> {
  const { db, subject } = scope;
  const { table, column } = KINDS[kind];
  const { allAgents } = access;
  const agentIdentifiers = [...new Set(access.agentIdentifiers)].sort();
  const stored = db
    .selectFrom(table)
    .select(["id", "allAgents"])
    .where("owner", "=", subject)
    .where("id", "=", credential.id);
  const before = (await loadUsage(scope, kind))(await stored.executeTakeFirstOrThrow()).access;
  const grants = [];
  for (const identifier of agentIdentifiers) {
    grants.push({ owner: subject, agentId: (await ensureAgent(scope, identifier)).id, [column]: credential.id });
  }
  await db.updateTable(table).set({ allAgents }).where("owner", "=", subject).where("id", "=", credential.id).execute();
  await db.deleteFrom("grants").where("owner", "=", subject).where(column, "=", credential.id).execute();
  if (grants.length > 0) await db.insertInto("grants").values(grants).execute();
  await recordChange(scope, `${kind}.access_changed`, credential, {
    changes: diff({ allAgents: before.allAgents }, { allAgents }),
    ...diffAgents(before.agentIdentifiers, agentIdentifiers),
  });
  return { allAgents, agentIdentifiers };
}

/** The ids granted to this agent by name. Those open to all agents are not among them. */
export async function listAgentGrants(
  { db, subject }: Scope,
  kind: CredentialKind,
  agentId: string,
): Promise<string[]> {
  const rows = await db
    .selectFrom("grants")
    .selectAll()
    .where("owner", "=", subject)
    .where("agentId", "=", agentId)
    .execute();
  return rows.flatMap((row) => row[KINDS[kind].column] ?? []);
}

export async function setAgentGrants(
  scope: Scope,
  kind: CredentialKind,
  agent: AgentRow,
  ids: string[],
): Promise<void> {
  const { db, subject } = scope;
  const { table, column } = KINDS[kind];
  const known = await db.selectFrom(table).select("id").where("owner", "=", subject).execute();
  const wanted = new Set(ids);
  const grants = known
    .filter(({ id }) => wanted.has(id))
    .map(({ id }) => ({ owner: subject, agentId: agent.id, [column]: id }));
  if (grants.length < wanted.size) throw invalid(`One or more of the ${table} do not exist`);
  const current = db.deleteFrom("grants").where("owner", "=", subject).where("agentId", "=", agent.id);
  await current.where(column, "is not", null).execute();
  if (grants.length > 0) await db.insertInto("grants").values(grants).execute();
  await recordChange(scope, "agent.grants_changed", agent);
}

/** All that the agent may use, newest first. */
export async function loadGranted({ db, subject }: Scope, agent: AgentRow): Promise<Granted> {
  const usable = (kind: CredentialKind): ReturnType<typeof sql<boolean>> => sql<boolean>`
    owner = ${subject} and (${agent.secretMode === "all"} or all_agents or id in (
      select ${sql.ref(KINDS[kind].column)} from grants where owner = ${subject} and agent_id = ${agent.id}
    ))`;
  const secrets = db.selectFrom("secrets").selectAll().where(usable("secret")).orderBy("createdAt", "desc");
  const connections = db
    .selectFrom("connections")
    .selectAll()
    .where(usable("connection"))
    .orderBy("connectedAt", "desc");
  return { secrets: await secrets.execute(), connections: await connections.execute() };
}

/** Its grants go with it, by their foreign keys. */
export async function deleteCredential(
  scope: Scope,
  kind: CredentialKind,
  credential: { id: string; name: string },
): Promise<void> {
  const { db, subject } = scope;
  await db.deleteFrom(KINDS[kind].table).where("owner", "=", subject).where("id", "=", credential.id).execute();
  await db
    .deleteFrom("credentialUses")
    .where("owner", "=", subject)
    .where("credentialId", "=", credential.id)
    .execute();
  await recordChange(scope, `${kind}.deleted`, credential);
}

/** Counts once, and gives the function that looks up any agent's counts, under upstream's names. */
export async function countAgentGrants({ db, subject }: Scope): Promise<(agentId: string) => object> {
  const rows = await db
    .selectFrom("grants")
    .select([
      "agentId",
      sql<number>`count(secret_id)::integer`.as("agentSecrets"),
      sql<number>`count(connection_id)::integer`.as("agentAppConnections"),
    ])
    .where("owner", "=", subject)
    .groupBy("agentId")
    .execute();
  const counts = new Map(rows.map(({ agentId, ...count }) => [agentId, count]));
  return (agentId) => counts.get(agentId) ?? { agentSecrets: 0, agentAppConnections: 0 };
}
