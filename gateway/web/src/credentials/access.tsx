import { Button, Checkbox, Stack, Text } from "@mantine/core";
import { useMutation, useQuery, type UseMutationResult } from "@tanstack/react-query";
import { Fragment, useState, type ReactNode } from "react";
import { IN_DIALOG, trpc } from "../api/client.ts";
import type { Access, Connection, Credential, Inputs } from "../api/types.ts";
import type { Column } from "../components/data-table.tsx";
import { FormDialog, useOpenDialog } from "../components/dialogs.tsx";
import type { Readable } from "../components/loaded.tsx";
import { RelativeTime } from "../components/time.tsx";
import { InstanceLink, instanceOptions, useInstances } from "../instances/instance.tsx";

/** A credential or a connection, as far as granting goes. */
export interface Grantable extends Access {
  kind: "credential" | "connection";
  id: string;
  name: string;
  detail: string;
  lastUsedAt: string | null;
}

const MAX_NAMED = 3;

export const isGranted = ({ allInstances, instanceIds }: Access, instanceId: string): boolean =>
  allInstances || instanceIds.includes(instanceId);

export function fromCredential(credential: Credential): Grantable {
  return { ...credential, kind: "credential", detail: credential.hostPattern + (credential.pathPattern ?? "") };
}

export function fromConnection(connection: Connection): Grantable {
  return {
    ...connection,
    kind: "connection",
    name: connection.providerName,
    detail: connection.label ?? "Connected account",
  };
}

export function useGrantables(): Readable<Grantable[]> {
  const credentials = useQuery(trpc.credentials.list.queryOptions());
  const connections = useQuery(trpc.connections.list.queryOptions());
  return {
    data: credentials.data &&
      connections.data && [...credentials.data.map(fromCredential), ...connections.data.map(fromConnection)],
    error: credentials.error ?? connections.error,
    isFetching: credentials.isFetching || connections.isFetching,
    refetch: () => Promise.all([credentials.refetch(), connections.refetch()]),
  };
}

export function useSetAccess(
  kind: Grantable["kind"],
  options: Partial<typeof IN_DIALOG> = {},
): UseMutationResult<unknown, unknown, Inputs["credentials"]["setAccess"]> {
  const ofCredential = useMutation(trpc.credentials.setAccess.mutationOptions(options));
  const ofConnection = useMutation(trpc.connections.setAccess.mutationOptions(options));
  return kind === "credential" ? ofCredential : ofConnection;
}

function AccessSummary({ allInstances, instanceIds }: Access): ReactNode {
  if (allInstances) return "All instances";
  if (instanceIds.length === 0) return <Text c="dimmed">No instance</Text>;
  if (instanceIds.length > MAX_NAMED) return `${instanceIds.length} instances`;
  return instanceIds.map((id, index) => (
    <Fragment key={id}>
      {index > 0 && ", "}
      <InstanceLink id={id} />
    </Fragment>
  ));
}

export const GRANT_COLUMNS: Column<Credential | Connection>[] = [
  {
    title: "Granted to",
    cell: ({ allInstances, instanceIds }) => <AccessSummary allInstances={allInstances} instanceIds={instanceIds} />,
  },
  { title: "Last used", tight: true, cell: ({ lastUsedAt }) => <RelativeTime time={lastUsedAt} /> },
];

export function AccessFields({ value, onChange }: { value: Access; onChange: (access: Access) => void }): ReactNode {
  const options = instanceOptions(useInstances());
  const toggle = (id: string, on: boolean): void => {
    const others = value.instanceIds.filter((other) => other !== id);
    onChange({ ...value, instanceIds: on ? [...others, id] : others });
  };
  return (
    <Stack gap="xs" role="group" aria-label="Who may use it">
      <Text fw={500}>Who may use it</Text>
      <Checkbox
        label="All my instances, including future ones"
        checked={value.allInstances}
        onChange={({ target }) => onChange({ ...value, allInstances: target.checked })}
      />
      {!value.allInstances &&
        options.map(({ value: id, label }) => (
          <Checkbox
            key={id}
            label={label}
            checked={value.instanceIds.includes(id)}
            onChange={({ target }) => toggle(id, target.checked)}
          />
        ))}
    </Stack>
  );
}

function AccessDialog({ item }: { item: Grantable }): ReactNode {
  const [access, setAccess] = useState<Access>({ allInstances: item.allInstances, instanceIds: item.instanceIds });
  const save = useSetAccess(item.kind, IN_DIALOG);
  return (
    <FormDialog
      title={`Access to ${item.name}`}
      submitLabel="Save"
      size="28rem"
      onSubmit={() => save.mutateAsync({ id: item.id, ...access })}
    >
      <AccessFields value={access} onChange={setAccess} />
    </FormDialog>
  );
}

export function AccessButton({ item }: { item: Grantable }): ReactNode {
  const open = useOpenDialog();
  return (
    <Button
      variant="default"
      size="xs"
      aria-label={`Access to ${item.name}`}
      onClick={() => open(<AccessDialog item={item} />)}
    >
      Access
    </Button>
  );
}
