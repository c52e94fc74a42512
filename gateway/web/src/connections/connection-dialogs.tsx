import { Checkbox, Stack, Text } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import { useState, type ReactNode } from "react";
import { IN_DIALOG, trpc } from "../api/client.ts";
import { reasonOf } from "../api/errors.ts";
import type { Connection, Provider } from "../api/types.ts";
import { FormDialog } from "../components/dialogs.tsx";

/** Lets the user choose scopes, and then leaves for the provider. With `connection`, it reconnects that one. */
export function ConnectDialog({ provider, connection }: { provider: Provider; connection?: Connection }): ReactNode {
  const [scopes, setScopes] = useState(() =>
    provider.scopes
      .filter((offer) => connection?.scopes.includes(offer.scope) ?? offer.default)
      .map(({ scope }) => scope),
  );
  const leave = (): Promise<void> => {
    const query = new URLSearchParams({ scope: scopes.join(" "), ...(connection && { connection: connection.id }) });
    location.assign(`/api/oauth/${provider.id}/start?${query.toString()}`);
    return Promise.resolve();
  };
  return (
    <FormDialog
      title={`${connection ? "Reconnect" : "Connect"} ${provider.name}`}
      submitLabel="Continue"
      onSubmit={leave}
    >
      {provider.scopes.length > 0 && (
        <Checkbox.Group label="What your agents may do" value={scopes} onChange={setScopes}>
          <Stack gap="xs" mt={4}>
            {provider.scopes.map(({ scope, description }) => (
              <Checkbox key={scope} value={scope} label={description} description={scope} />
            ))}
          </Stack>
        </Checkbox.Group>
      )}
      <Text c="dimmed">
        You confirm this at {provider.name}. The token is sent only to {provider.hostPatterns.join(", ")}, and only for
        the instances you grant it to.
      </Text>
    </FormDialog>
  );
}

export function DisconnectDialog({ connection: { id, providerName, label } }: { connection: Connection }): ReactNode {
  const disconnect = useMutation(trpc.connections.disconnect.mutationOptions(IN_DIALOG));
  const [force, setForce] = useState(false);
  return (
    <FormDialog
      title={`Disconnect ${label ?? providerName}?`}
      submitLabel="Disconnect"
      danger
      size="28rem"
      onSubmit={() => disconnect.mutateAsync({ id, force })}
    >
      <Text>Your agents stop using this account at once, and {providerName} is asked to revoke its token.</Text>
      {(force || reasonOf(disconnect.error) === "ProviderFailed") && (
        <Checkbox
          label="Forget it even if the token cannot be revoked"
          checked={force}
          onChange={({ target }) => setForce(target.checked)}
        />
      )}
    </FormDialog>
  );
}
