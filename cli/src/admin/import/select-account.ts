import { ConfigError } from "@humr/lib/config";
import type { Account, Row, Upstream, UpstreamTables } from "./upstream-tables.ts";

type Scoped = Pick<Row<"secrets">, "account_id" | "project_id" | "organization_id">;

function belongsTo(row: Scoped, account: Account): boolean {
  const own = row.account_id ?? row.project_id;
  return own ? own === account.id : Boolean(row.organization_id) && row.organization_id === account.organization_id;
}

/** One account's rows. Several accounts may be several people, so the admin must choose. @throws ConfigError */
export function selectAccount(upstream: Upstream, id: string | undefined): UpstreamTables {
  const { accounts, secrets, policy_rules: rules, app_connections: connections } = upstream;
  const count = (account: Account): number =>
    [...secrets, ...rules, ...connections].filter((row) => belongsTo(row, account)).length;
  const inUse = accounts.filter((account) => count(account) > 0);
  const account = id === undefined ? (inUse[0] ?? accounts[0]) : accounts.find((each) => each.id === id);
  if (id === undefined ? inUse.length > 1 : !account) {
    const choices = inUse.map((each) => `\n  ${each.id}  ${JSON.stringify(each.name ?? "")}, ${count(each)} items`);
    const why = id === undefined ? "has several accounts or projects" : "has no account or project of that id";
    throw new ConfigError(`Upstream ${why}. Nothing was changed. Give --account one of:${choices.join("")}`);
  }
  const own = <Item extends Scoped>(rows: Item[]): Item[] => rows.filter((row) => account && belongsTo(row, account));
  return {
    ...upstream,
    agents: own(upstream.agents),
    secrets: own(secrets),
    policy_rules: own(rules),
    app_connections: own(connections),
    app_configs: own(upstream.app_configs),
  };
}
