import { Alert, Text } from "@mantine/core";
import type { ReactNode } from "react";
import { useSearchParams } from "react-router";
import type { Connection, Provider } from "../api/types.ts";

const OUTCOMES = new Map<string | null, { color: string; connects?: true; say: (provider: string) => string }>([
  [
    "connected",
    {
      color: "green",
      connects: true,
      say: (provider) => `${provider} is connected. Under Access, choose which instances may use it.`,
    },
  ],
  [
    "other_account",
    {
      color: "yellow",
      connects: true,
      say: (provider) => `You chose another ${provider} account, so it became a connection of its own.`,
    },
  ],
  ["denied", { color: "yellow", say: (provider) => `You declined at ${provider}, so nothing has changed.` }],
  [
    "failed",
    { color: "red", say: (provider) => `${provider} could not be connected. Try again, or tell your administrator.` },
  ],
]);

/** How the visit to a provider ended. Anyone can write the query, so only words of our own and the provider's are shown. */
export function Outcome({ providers, connections }: { providers: Provider[]; connections: Connection[] }): ReactNode {
  const [query, setQuery] = useSearchParams();
  const provider = providers.find(({ id }) => id === query.get("provider"));
  const outcome = OUTCOMES.get(query.get("oauth"));
  if (!provider || !outcome) return null;
  const made = connections.find(({ id }) => id === query.get("connection"));
  // The address outlasts what it tells of: through a reload, a bookmark or a disconnection.
  if (outcome.connects && (made?.provider !== provider.id || made.status !== "connected")) return null;
  const missing = (query.get("missingScopes") ?? "").split(" ");
  const withheld = [...provider.requiredScopes, ...provider.scopes.map(({ scope }) => scope)].filter(
    (scope) => missing.includes(scope) && !made?.scopes.includes(scope),
  );
  return (
    <Alert
      color={withheld.length > 0 ? "yellow" : outcome.color}
      withCloseButton
      closeButtonLabel="Dismiss"
      onClose={() => setQuery({}, { replace: true })}
    >
      <Text>{outcome.say(provider.name)}</Text>
      {withheld.length > 0 && <Text>It did not grant {withheld.join(", ")}. Reconnect to ask again.</Text>}
    </Alert>
  );
}
