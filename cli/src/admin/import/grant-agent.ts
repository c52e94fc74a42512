import { invalid } from "@humr/onecli/errors";
import { ensureAgent } from "@humr/onecli/store/agents";
import { listAgentGrants, setAgentGrants, type CredentialKind } from "@humr/onecli/store/grants";
import type { Scope } from "@humr/onecli/store/store";
import type { ReportItem } from "../report.ts";
import { importOnce } from "./ledger.ts";
import { fieldsOf } from "./translation.ts";
import type { Row, UpstreamTables } from "./upstream-tables.ts";

/** An adopted instance of the owner's. */
export interface Heir {
  name: string;
  /** Its agent's identifier here. */
  key: string;
  /** Its agent's identifier upstream: single-tenant Humr registered one for each template. */
  template: string;
}

/** What each of upstream's credentials became, by its id there. */
export type Imported = Record<CredentialKind, Map<string, { id: string; name: string }>>;

interface Givens {
  upstream: UpstreamTables;
  heirs: readonly Heir[];
  imported: Imported;
  /** The name of a rule that restricted this agent, and did not carry over. */
  lostRule: string | undefined;
}

interface Grant {
  kind: CredentialKind;
  id: string;
  name: string;
  /** Upstream confined the connection to a part of the account, which cannot be done here. */
  isConfined: boolean;
}

export const instancesOf = (agent: Row<"agents">, heirs: readonly Heir[]): Heir[] =>
  heirs.filter(({ template }) => template === agent.identifier);

/** The mode `all` becomes grants of what was imported, so that it does not reach the owner's other credentials. */
function findGrants(agent: Row<"agents">, { upstream, imported }: Givens): Grant[] {
  const secrets = upstream.agent_secrets.filter((row) => row.agent_id === agent.id);
  const connections = upstream.agent_app_connections.filter((row) => row.agent_id === agent.id);
  const hasAll = agent.secret_mode === "all";
  return [
    ...[...imported.secret]
      .filter(([source]) => hasAll || secrets.some((row) => row.secret_id === source))
      .map(([, secret]) => ({ ...secret, kind: "secret" as const, isConfined: false })),
    ...[...imported.connection].flatMap(([source, connection]) => {
      const row = connections.find((each) => each.app_connection_id === source);
      const isConfined = Object.keys(fieldsOf(row?.session_policy)).length > 0;
      return hasAll || row ? [{ ...connection, kind: "connection" as const, isConfined }] : [];
    }),
  ];
}

/** Gives the instances that an upstream agent stood for what it could use, and never more. */
export async function grantAgent(scope: Scope, agent: Row<"agents">, givens: Givens): Promise<ReportItem> {
  const item: ReportItem = { kind: "agent", name: agent.name, outcome: "unchanged", changes: [], notes: [] };
  const [instances, grants] = [instancesOf(agent, givens.heirs), findGrants(agent, givens)];
  if (instances.length === 0) {
    return {
      ...item,
      outcome: "skipped",
      notes: ["It became none of this owner's instances, so it passes on no grant."],
    };
  }
  if (givens.lostRule !== undefined) {
    const note = `Nothing is granted, because the rule "${givens.lostRule}" failed. Its owner adds that rule, then the grants.`;
    return { ...item, outcome: "failed", notes: [note] };
  }
  for (const { name } of grants.filter(({ isConfined }) => isConfined)) {
    item.notes.push(
      `${name} is not granted, since its session policy cannot carry over. Its owner can grant it whole.`,
    );
  }
  for (const instance of instances) {
    const granted: string[] = [];
    for (const grant of grants.filter(({ isConfined }) => !isConfined)) {
      const entry = await importOnce(scope, `grant/${grant.id}/${instance.key}`, () => add(scope, grant, instance));
      if (entry.refusal !== undefined)
        item.notes.push(`${grant.name} is not granted to ${instance.name}: ${entry.refusal}`);
      else if (entry.isNew) granted.push(grant.name);
    }
    if (granted.length > 0) item.changes.push(`Grant to ${instance.name}: ${granted.join(", ")}`);
  }
  return { ...item, outcome: item.changes.length > 0 ? "imported" : "unchanged" };
}

async function add(scope: Scope, { kind, id }: Grant, instance: Heir): Promise<{ id: string }> {
  const { db, subject } = scope;
  const credentials = db.selectFrom(kind === "secret" ? "secrets" : "connections").select("id");
  if (!(await credentials.where("owner", "=", subject).where("id", "=", id).executeTakeFirst())) {
    throw invalid("its owner has deleted it");
  }
  const agent = await ensureAgent(scope, instance.key, instance.name);
  await setAgentGrants(scope, kind, agent, [...(await listAgentGrants(scope, kind, agent.id)), id]);
  return agent;
}
