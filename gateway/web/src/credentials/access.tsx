import { Button, Checkbox, Stack, Text } from "@mantine/core";
import { useMutation, useQuery, type UseMutationResult } from "@tanstack/react-query";
import { Fragment, type ReactNode } from "react";
import { client, IN_DIALOG, trpc } from "../api/client.ts";
import { saveEdit, useEditor, type Editing } from "../api/edit.ts";
import { ExplainedError } from "../api/errors.ts";
import { changedFields, type Part } from "../api/merge.ts";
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
  version: string;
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

const ACCESS_PARTS: Part<Access>[] = [
  {
    label: "Access",
    keys: ["allInstances"],
    show: ({ allInstances }) => (allInstances ? "All instances" : "Only the ticked instances"),
    matters: true,
  },
  { label: "Access for", keys: ["instanceIds"], identify: (id: string) => id },
];

const toAccess = ({ allInstances, instanceIds }: Access): Access => ({ allInstances, instanceIds });

async function readGrantable({ kind, id }: Grantable): Promise<Grantable> {
  if (kind === "credential") return fromCredential(await client.credentials.get.query({ id }));
  const connection = (await client.connections.list.query()).find((each) => each.id === id);
  if (!connection) throw new ExplainedError("There is no such connection.");
  return fromConnection(connection);
}

/** An instance that was deleted meanwhile has lost its checkbox, and the API would refuse its id. */
export async function withoutDeleted({ allInstances, instanceIds }: Access): Promise<Access> {
  const instances = instanceIds.length > 0 ? await client.instances.list.query() : [];
  return { allInstances, instanceIds: instanceIds.filter((id) => instances.some((each) => each.id === id)) };
}

function useAccessEditing(item: Grantable): Editing<Grantable, Access> {
  const setAccess = useSetAccess(item.kind, IN_DIALOG);
  const save = async (access: Access, { id, version, ...base }: Grantable): Promise<void> => {
    if (!changedFields(toAccess(base), access)) return;
    await setAccess.mutateAsync({ id, version, ...(await withoutDeleted(access)) });
  };
  return { toValues: toAccess, parts: ACCESS_PARTS, read: () => readGrantable(item), save };
}

/** Grants or revokes for one instance, and leaves the others as they are now, whatever the page shows. */
export function useGrant(item: Grantable, instanceId: string): UseMutationResult<void, unknown, boolean> {
  const editing = useAccessEditing(item);
  const mutationFn = async (granted: boolean): Promise<void> => {
    const base = await editing.read();
    if (base.allInstances && !granted) throw new ExplainedError(`${item.name} is now granted to all your instances.`);
    const others = base.instanceIds.filter((id) => id !== instanceId);
    const values = { ...toAccess(base), instanceIds: granted ? [...others, instanceId] : others };
    await saveEdit(editing, { base, values });
  };
  return useMutation({ mutationKey: [[`${item.kind}s`]], scope: { id: item.id }, mutationFn });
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
  const { form, submit } = useEditor(item, useAccessEditing(item));
  return (
    <FormDialog title={`Access to ${item.name}`} submitLabel="Save" size="28rem" onSubmit={submit}>
      <Text c="dimmed">{item.detail}</Text>
      <AccessFields value={form.values} onChange={form.setValues} />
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
