import { secretEnvMappings } from "../match/destinations.ts";
import type { AgentRow } from "../store/agents.ts";
import type { Providers } from "../store/connections.ts";
import { loadGranted } from "../store/grants.ts";
import type { Scope } from "../store/store.ts";

/** The variables that stand in for an agent's credentials. Sorted, so that the same grants give the same result. */
export async function placeholderVariables(
  scope: Scope,
  providers: Providers,
  agent: AgentRow,
): Promise<Record<string, string>> {
  const { secrets, connections } = await loadGranted(scope, agent);
  const mappings = [
    ...secrets.flatMap(secretEnvMappings),
    ...connections.flatMap(({ provider }) => providers.get(provider)?.envMappings ?? []),
  ];
  // Of two with one name the later stays, which after reversing is the newer secret's.
  mappings.reverse().sort((a, b) => a.envName.localeCompare(b.envName, "en"));
  return Object.fromEntries(mappings.map(({ envName, placeholder }) => [envName, placeholder]));
}
