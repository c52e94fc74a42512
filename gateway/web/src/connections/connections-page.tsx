import { Button, Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { Activity, Plug, RefreshCw, Unplug } from "lucide-react";
import type { ReactNode } from "react";
import { useNavigate } from "react-router";
import { POLLED, trpc } from "../api/client.ts";
import type { Connection, Provider } from "../api/types.ts";
import { DataTable, Detail, type Column } from "../components/data-table.tsx";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty, Page, Section } from "../components/page.tsx";
import { RowMenu } from "../components/row-menu.tsx";
import { Status } from "../components/status.tsx";
import { AccessButton, fromConnection, GRANT_COLUMNS } from "../credentials/access.tsx";
import { ConnectDialog, DisconnectDialog } from "./connection-dialogs.tsx";
import { Outcome } from "./outcome.tsx";

const CONNECTION_COLUMNS: Column<Connection>[] = [
  {
    title: "Account",
    cell: ({ label, providerName }) => (
      <>
        <Text fw={500}>{label ?? providerName}</Text>
        <Detail>{label && providerName}</Detail>
      </>
    ),
  },
  {
    title: "State",
    tight: true,
    cell: ({ status }) =>
      status === "connected" ? (
        <Status label="Connected" color="green" />
      ) : (
        <Status label="Needs reconnecting" color="yellow" />
      ),
  },
  // Google's scopes are URLs that differ only at the end.
  { title: "Scopes", cell: ({ scopes }) => scopes.map((scope) => scope.replace(/^https:.*\/(?=.)/, "")).join(", ") },
  ...GRANT_COLUMNS,
];

const PROVIDER_COLUMNS: Column<Provider>[] = [
  { title: "Service", cell: ({ name }) => <Text fw={500}>{name}</Text> },
  { title: "Used at", cell: ({ hostPatterns }) => <span className="mono">{hostPatterns.join(", ")}</span> },
];

function ConnectionActions({ connection, provider }: { connection: Connection; provider?: Provider }): ReactNode {
  const open = useOpenDialog();
  const navigate = useNavigate();
  const reconnect = (): void => open(provider && <ConnectDialog provider={provider} connection={connection} />);
  return (
    <>
      {provider && connection.status === "needs_reconnect" ? (
        <Button size="xs" onClick={reconnect}>
          Reconnect
        </Button>
      ) : null}
      <AccessButton item={fromConnection(connection)} />
      <RowMenu
        name={connection.label ?? connection.providerName}
        actions={[
          { label: "Reconnect", icon: RefreshCw, hidden: !provider, onClick: reconnect },
          {
            label: "View activity",
            icon: Activity,
            onClick: () => void navigate(`/activity?credential=${connection.id}`),
          },
          {
            label: "Disconnect",
            icon: Unplug,
            danger: true,
            onClick: () => open(<DisconnectDialog connection={connection} />),
          },
        ]}
      />
    </>
  );
}

export function ConnectionsPage(): ReactNode {
  const open = useOpenDialog();
  const providers = useQuery(trpc.connections.providers.queryOptions());
  const connections = useQuery(trpc.connections.list.queryOptions(undefined, POLLED));
  return (
    <Page
      title="Connections"
      description="Accounts that your agents can act with. Humr keeps their tokens fresh, and out of the agents' reach."
    >
      <Outcome providers={providers.data ?? []} connections={connections.data ?? []} />
      <Card>
        <Loaded query={connections}>
          {(rows) => (
            <DataTable
              label="Connections"
              rows={rows}
              columns={CONNECTION_COLUMNS}
              actions={(connection) => (
                <ConnectionActions
                  connection={connection}
                  provider={providers.data?.find(({ id }) => id === connection.provider)}
                />
              )}
              empty={
                <Empty
                  icon={Plug}
                  title="No accounts connected"
                  description="Connect one of the services below. There is no token to copy."
                />
              }
            />
          )}
        </Loaded>
      </Card>
      <Section title="Services you can connect">
        <Loaded query={providers}>
          {(rows) => (
            <DataTable
              label="Services"
              rows={rows}
              columns={PROVIDER_COLUMNS}
              actions={(provider) => (
                <Button
                  variant="default"
                  size="xs"
                  aria-label={`Connect ${provider.name}`}
                  onClick={() => open(<ConnectDialog provider={provider} />)}
                >
                  Connect
                </Button>
              )}
              empty={
                <Text c="dimmed" p="md">
                  Your administrator has set up none. You can still add a token under Credentials.
                </Text>
              }
            />
          )}
        </Loaded>
      </Section>
    </Page>
  );
}
