// Writes one upstream account into one owner's rows, through the functions that the API uses.
import { storeConnection } from "@humr/onecli/store/connections";
import { createRule } from "@humr/onecli/store/rules";
import { createSecret } from "@humr/onecli/store/secrets";
import type { Scope } from "@humr/onecli/store/store";
import { sql } from "kysely";
import type { ReportItem } from "../report.ts";
import { grantAgent, instancesOf, type Heir, type Imported } from "./grant-agent.ts";
import { importOnce } from "./ledger.ts";
import type { KnownProviders } from "./settings.ts";
import { findProvider, translateConnection } from "./translate-connection.ts";
import { restricts, translateRule } from "./translate-rule.ts";
import { translateSecret } from "./translate-secret.ts";
import { fieldsOf, skip, type Translation } from "./translation.ts";
import type { Row, UpstreamTables } from "./upstream-tables.ts";

export interface Givens {
  upstream: UpstreamTables;
  key: Buffer;
  providers: KnownProviders;
  heirs: readonly Heir[];
}

interface Candidate<Input> {
  kind: string;
  name: string;
  source: string;
  translation: Translation<Input>;
  create: (input: Input) => Promise<{ id: string }>;
  /** The report's line for it. */
  describe: (input: Input) => string;
}

async function bring<Input>(scope: Scope, candidate: Candidate<Input>): Promise<{ item: ReportItem; id?: string }> {
  const { kind, name, source, translation, create, describe } = candidate;
  const item = { kind, name, changes: [], notes: translation.notes };
  if (translation.outcome) return { item: { ...item, outcome: translation.outcome } };
  const { input } = translation;
  const entry = await importOnce(scope, source, () => create(input));
  if (entry.refusal !== undefined) return { item: { ...item, outcome: "failed", notes: [entry.refusal] } };
  if (!entry.isNew) return { item: { ...item, outcome: "unchanged" }, id: entry.id };
  return { item: { ...item, outcome: "imported", changes: [describe(input)] }, id: entry.id };
}

/**
 * Gives each imported row a time of its own. Of two credentials for one destination the newer is sent, and by default
 * all rows of a transaction have the same time.
 */
async function keepOrder(
  { db, subject }: Scope,
  table: "secrets" | "connections",
  { id }: { id: string },
): Promise<{ id: string }> {
  const column = sql.ref(table === "secrets" ? "createdAt" : "connectedAt");
  await sql`update ${sql.table(table)} set ${column} = clock_timestamp() where owner = ${subject} and id = ${id}`.execute(
    db,
  );
  return { id };
}

export async function transfer(scope: Scope, givens: Givens): Promise<ReportItem[]> {
  const { upstream, heirs } = givens;
  const imported: Imported = { secret: new Map(), connection: new Map() };
  const items = [
    ...(await bringSecrets(scope, givens, imported)),
    ...(await bringConnections(scope, givens, imported)),
    ...upstream.app_configs.map(describeConfig),
  ];
  const lostRules: Row<"policy_rules">[] = [];
  for (const row of upstream.policy_rules) {
    const copies = await bringRule(scope, row, givens);
    if (restricts(row) && copies.some(({ outcome }) => outcome === "failed")) lostRules.push(row);
    items.push(...copies);
  }
  for (const agent of upstream.agents) {
    const lostRule = lostRules.find((rule) => (rule.agent_id ?? agent.id) === agent.id);
    items.push(await grantAgent(scope, agent, { upstream, heirs, imported, lostRule: lostRule?.name }));
  }
  return items;
}

async function bringSecrets(scope: Scope, { upstream, key }: Givens, imported: Imported): Promise<ReportItem[]> {
  const items: ReportItem[] = [];
  for (const row of upstream.secrets) {
    const { item, id } = await bring(scope, {
      kind: "secret",
      name: row.name,
      source: `secret/${row.id}`,
      translation: translateSecret(row, key),
      create: async (input) => keepOrder(scope, "secrets", await createSecret(scope, input)),
      describe: () => `Add a credential for ${row.host_pattern}${row.path_pattern ?? ""}`,
    });
    if (id) imported.secret.set(row.id, { id, name: item.name });
    items.push(item);
  }
  return items;
}

async function bringConnections(scope: Scope, givens: Givens, imported: Imported): Promise<ReportItem[]> {
  const { upstream, key, providers } = givens;
  const providerOf = (row: Row<"app_connections">): string | undefined => findProvider(row.provider, providers);
  const items: ReportItem[] = [];
  for (const row of upstream.app_connections) {
    const { item, id } = await bring(scope, {
      kind: "connection",
      name: row.label ? `${row.provider} (${row.label})` : row.provider,
      source: `connection/${row.id}`,
      translation: translateConnection(row, { key, providers, configs: upstream.app_configs }),
      create: async (input) => keepOrder(scope, "connections", await storeConnection(scope, input)),
      describe: ({ provider }) => `Add a connection to ${provider}`,
    });
    const rivals = upstream.app_connections.filter((other) => other !== row && providerOf(other) === providerOf(row));
    if (id && rivals.some(({ status }) => status === "connected")) {
      item.notes.push(
        "An instance uses one connection for each provider. Grant it one, with all the scopes that it needs.",
      );
    }
    if (id) imported.connection.set(row.id, { id, name: item.name });
    items.push(item);
  }
  return items;
}

function describeConfig({ provider, settings }: Row<"app_configs">): ReportItem {
  const { clientId } = fieldsOf(settings);
  const which = typeof clientId === "string" ? `the application ${clientId}` : "it";
  const notes = [`OAuth applications are an admin's setting here. Put ${which} in the chart's oauthProviders.`];
  return { kind: "application", name: provider, outcome: "skipped", changes: [], notes };
}

/** An upstream agent stood for all the instances of a template, and here each has its own, with a copy of the rule. */
async function bringRule(scope: Scope, row: Row<"policy_rules">, { upstream, heirs }: Givens): Promise<ReportItem[]> {
  const agent = upstream.agents.find(({ id }) => id === row.agent_id);
  const instances = agent ? instancesOf(agent, heirs) : [];
  const isHomeless = row.agent_id !== null && instances.length === 0;
  const items: ReportItem[] = [];
  for (const instance of instances.length > 0 ? instances : [undefined]) {
    const { item } = await bring(scope, {
      kind: "rule",
      name: instance ? `${row.name} (${instance.name})` : row.name,
      source: ["rule", row.id, ...(instance ? [instance.key] : [])].join("/"),
      translation: isHomeless
        ? skip("It is for an agent that became none of this owner's instances.")
        : translateRule(row),
      create: (input) => createRule(scope, { ...input, agentIdentifier: instance?.key }),
      describe: ({ action, hostPattern, pathPattern }) => `Add a rule: ${action} ${hostPattern}${pathPattern ?? ""}`,
    });
    items.push(item);
  }
  return items;
}
