import { UnsealError } from "@humr/lib/keyring";
import type { Subject } from "@humr/lib/subject";
import { sql } from "kysely";
import { secretDestinations } from "../match/destinations.ts";
import { findAgent, hashToken } from "../store/agents.ts";
import {
  nameConnection,
  needsReconnect,
  openTokens,
  type ConnectionRow,
  type Providers,
} from "../store/connections.ts";
import { loadGranted, type Granted } from "../store/grants.ts";
import { getOwner } from "../store/owners.ts";
import { loadAgentRules } from "../store/rules.ts";
import type { Scope, Store } from "../store/store.ts";
import { sealContext } from "../store/tables.ts";
import { bySpecificity, compileInjection, type Credential, type Injection } from "./injection.ts";
import { compileRule, type CompiledRule, type RuleSet } from "./rules.ts";

type Sealer = Pick<Scope, "keyring" | "subject">;

/** All that the proxy needs to serve one agent without a query. */
export interface AgentPolicy extends RuleSet {
  id: string;
  identifier: string;
  subject: Subject;
  ownerId: string;
  suspended: boolean;
  /** Most specific first. */
  injections: Injection[];
}

/** One value that does not decrypt must not take the agent's others with it. */
function unlessDamaged(open: () => string): string | undefined {
  try {
    return open();
  } catch (error) {
    if (error instanceof UnsealError) return undefined;
    throw error;
  }
}

export function connectionCredential(sealer: Sealer, row: ConnectionRow): Credential {
  const value = needsReconnect(row) ? undefined : unlessDamaged(() => openTokens(sealer, row).accessToken);
  const refreshAt = value === undefined ? undefined : row.refreshAt?.getTime();
  return {
    ...nameConnection(row),
    provider: row.provider,
    value,
    expiresAt: row.expiresAt?.getTime() ?? Infinity,
    refreshAt: refreshAt ?? Infinity,
  };
}

function compileInjections(sealer: Sealer, providers: Providers, { secrets, connections }: Granted): Injection[] {
  const ofSecrets = secrets.flatMap((row) => {
    const value = unlessDamaged(() =>
      sealer.keyring.open(row.sealedValue, sealContext("secrets", sealer.subject, row.id)),
    );
    const expiresAt = (row.injectionConfig?.expiresAt ?? Infinity) * 1000;
    const credential = { id: row.id, name: row.name, value, expiresAt, refreshAt: Infinity };
    return secretDestinations(row).map((destination) => compileInjection(credential, destination));
  });
  const ofConnections = connections.flatMap((row) => {
    const credential = connectionCredential(sealer, row);
    return (
      providers.get(row.provider)?.destinations.map((destination) => compileInjection(credential, destination)) ?? []
    );
  });
  // The sort is stable, so among equals a secret comes before a connection, and the newer before the older.
  return [...ofSecrets, ...ofConnections].sort(bySpecificity);
}

/** Undefined if no agent has the token. */
export async function loadAgentPolicy(
  store: Store,
  token: string,
  { providers, adminRules }: { providers: Providers; adminRules: CompiledRule[] },
): Promise<AgentPolicy | undefined> {
  const tokenHash = hashToken(token);
  const { rows } = await sql<{ owner: Subject | null }>`select owner_of_token(${tokenHash}) as owner`.execute(store.db);
  const subject = rows[0]?.owner;
  if (!subject) return undefined;
  return store.read(subject, async (scope) => {
    const agent = await findAgent(scope, { tokenHash });
    if (!agent) return undefined;
    const { id: ownerId, suspended } = await getOwner(scope);
    return {
      id: agent.id,
      identifier: agent.identifier,
      subject,
      ownerId,
      suspended,
      adminRules,
      denyByDefault: agent.defaultAction === "block",
      rules: (await loadAgentRules(scope, agent.id)).map(compileRule),
      injections: compileInjections(scope, providers, await loadGranted(scope, agent)),
    };
  });
}
