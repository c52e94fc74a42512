import { hash, randomBytes, randomUUID } from "node:crypto";
import type { Agent, AgentDefault } from "@humr/lib/onecli/agents";
import { sql, type Selectable } from "kysely";
import { notFound, RequestError } from "../errors.ts";
import { diff, recordChange, type Settings } from "./audit.ts";
import { requireRoom, type Scope, type Store } from "./store.ts";
import { sealContext, type Tables } from "./tables.ts";

export type AgentRow = Selectable<Tables["agents"]>;
type AgentKey = { id: string } | { identifier: string } | { isDefault: true } | { tokenHash: Buffer };
type AgentFields = Partial<Pick<AgentRow, "name" | "secretMode" | "defaultAction">>;
type NewAgent = AgentFields & { identifier: string; isDefault?: boolean };

/** A token is 256 random bits, so a plain hash is enough to look it up by. */
export const hashToken = (token: string): Buffer => hash("sha256", token, "buffer");

/** Clients read an agent's token back, so it is kept sealed beside its hash. */
function newToken({ keyring, subject }: Scope, id: string): Pick<AgentRow, "tokenHash" | "sealedToken"> {
  const token = `aoc_${randomBytes(32).toString("hex")}`;
  return { tokenHash: hashToken(token), sealedToken: keyring.seal(token, sealContext("agents", subject, id)) };
}

export function openToken({ keyring, subject }: Scope, agent: AgentRow): string {
  return keyring.open(agent.sealedToken, sealContext("agents", subject, agent.id));
}

export function describeAgent({
  id,
  name,
  identifier,
  isDefault,
  secretMode,
  defaultAction,
  createdAt,
}: AgentRow): Agent {
  return { id, name, identifier, isDefault, secretMode, defaultAction, createdAt: createdAt.toISOString() };
}

export function listAgents({ db, subject }: Scope): Promise<AgentRow[]> {
  const query = db.selectFrom("agents").selectAll().where("owner", "=", subject);
  return query.orderBy("isDefault", "desc").orderBy("createdAt", "desc").execute();
}

export function listDefaultActions({ db, subject }: Scope): Promise<AgentDefault[]> {
  return db.selectFrom("agents").select(["identifier", "defaultAction"]).where("owner", "=", subject).execute();
}

export function findAgent({ db, subject }: Scope, key: AgentKey): Promise<AgentRow | undefined> {
  return db
    .selectFrom("agents")
    .selectAll()
    .where((where) => where.and({ owner: subject, ...key }))
    .executeTakeFirst();
}

/** Across owners, and it tells nothing of them. Hashes are in hex. */
export async function findUnknownTokens({ db }: Store, hashes: string[]): Promise<string[]> {
  const { rows } = await sql<{ hash: string }>`
    select hash from unnest(${hashes}::text[]) as hash where owner_of_token(decode(hash, 'hex')) is null`.execute(db);
  return rows.map((row) => row.hash);
}

export async function requireAgent(scope: Scope, key: AgentKey): Promise<AgentRow> {
  const agent = await findAgent(scope, key);
  if (!agent) throw notFound("agent");
  return agent;
}

async function insertAgent(scope: Scope, fields: NewAgent): Promise<AgentRow> {
  await requireRoom(scope, "agents");
  const id = randomUUID();
  const agent = await scope.db
    .insertInto("agents")
    .values({ ...fields, ...newToken(scope, id), id, owner: scope.subject, name: fields.name ?? fields.identifier })
    .returningAll()
    .executeTakeFirstOrThrow();
  await recordChange(scope, "agent.created", agent);
  return agent;
}

export async function createAgent(scope: Scope, fields: NewAgent): Promise<AgentRow> {
  if (await findAgent(scope, { identifier: fields.identifier })) {
    throw new RequestError(409, "An agent with this identifier already exists");
  }
  return insertAgent(scope, fields);
}

export async function ensureAgent(scope: Scope, identifier: string, name?: string): Promise<AgentRow> {
  return (await findAgent(scope, { identifier })) ?? insertAgent(scope, { identifier, name });
}

/** For clients that name no agent. As upstream, it may use every credential of its owner. */
export async function ensureDefaultAgent(scope: Scope): Promise<AgentRow> {
  const identifier = `default-${randomBytes(4).toString("hex")}`;
  const fields = { identifier, name: "Default Agent", isDefault: true, secretMode: "all" } as const;
  return (await findAgent(scope, { isDefault: true })) ?? insertAgent(scope, fields);
}

async function write(scope: Scope, id: string, event: string, values: Partial<AgentRow>): Promise<AgentRow> {
  const before = await requireAgent(scope, { id });
  const query = scope.db.updateTable("agents").set(values).where("owner", "=", scope.subject).where("id", "=", id);
  const agent = await query.returningAll().executeTakeFirstOrThrow();
  const settings = ({ secretMode, defaultAction }: AgentRow): Settings => ({ secretMode, defaultAction });
  await recordChange(scope, `agent.${event}`, agent, { changes: diff(settings(before), settings(agent)) });
  return agent;
}

export function updateAgent(scope: Scope, id: string, fields: AgentFields): Promise<AgentRow> {
  return write(scope, id, "updated", fields);
}

export function rekeyAgent(scope: Scope, id: string): Promise<AgentRow> {
  return write(scope, id, "rekeyed", newToken(scope, id));
}

export async function setDefaultAgent(scope: Scope, id: string): Promise<void> {
  const others = scope.db.updateTable("agents").where("owner", "=", scope.subject).where("isDefault", "=", true);
  await others.set({ isDefault: false }).execute();
  await write(scope, id, "made_default", { isDefault: true });
}

export async function deleteAgent(scope: Scope, agent: AgentRow): Promise<void> {
  await scope.db.deleteFrom("agents").where("owner", "=", scope.subject).where("id", "=", agent.id).execute();
  await recordChange(scope, "agent.deleted", agent);
}
