import { Button, Text } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { Activity, KeyRound, Pencil, Plus, RefreshCw, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { useNavigate } from "react-router";
import { IN_DIALOG, POLLED, trpc } from "../api/client.ts";
import type { Credential } from "../api/types.ts";
import { DataTable, Detail, type Column } from "../components/data-table.tsx";
import { DeleteDialog, useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty, Page } from "../components/page.tsx";
import { RowMenu } from "../components/row-menu.tsx";
import { Status } from "../components/status.tsx";
import { useNow } from "../components/time.tsx";
import { formatRelative } from "../format.ts";
import { AccessButton, fromCredential, GRANT_COLUMNS } from "./access.tsx";
import { AddCredentialDialog, EditCredentialDialog, ReplaceValueDialog } from "./credential-dialogs.tsx";
import { expiryOf } from "./credential-form.ts";

function Expiry({ credential }: { credential: Credential }): ReactNode {
  const [now, expiresAt] = [useNow(10_000), expiryOf(credential)];
  if (expiresAt === undefined) return null;
  if (expiresAt > now) return <Detail>Expires {formatRelative(expiresAt, now)}</Detail>;
  return (
    <>
      <Status label="Expired" color="red" />
      <Detail>Requests that need it are refused until you replace its value.</Detail>
    </>
  );
}

const COLUMNS: Column<Credential>[] = [
  {
    title: "Name",
    cell: (credential) => (
      <>
        <Text fw={500}>{credential.name}</Text>
        <Detail>{credential.preview}</Detail>
        <Expiry credential={credential} />
      </>
    ),
  },
  {
    title: "Sent to",
    cell: ({ hostPattern, pathPattern, allowPlainHttp }) => (
      <>
        <span className="mono">
          {hostPattern}
          {pathPattern}
        </span>
        <Detail>{allowPlainHttp && "Also over unencrypted HTTP"}</Detail>
      </>
    ),
  },
  ...GRANT_COLUMNS,
];

function DeleteCredentialDialog({ credential }: { credential: Credential }): ReactNode {
  const { id, name, detail } = fromCredential(credential);
  const remove = useMutation(trpc.credentials.delete.mutationOptions(IN_DIALOG));
  return (
    <DeleteDialog name={name} detail={`${credential.preview} · ${detail}`} onDelete={() => remove.mutateAsync({ id })}>
      Your agents stop using it at once. The key stays valid at its service until you revoke it there.
    </DeleteDialog>
  );
}

function CredentialActions({ credential }: { credential: Credential }): ReactNode {
  const open = useOpenDialog();
  const navigate = useNavigate();
  return (
    <>
      <AccessButton item={fromCredential(credential)} />
      <RowMenu
        name={credential.name}
        actions={[
          {
            label: "Replace value",
            icon: RefreshCw,
            onClick: () => open(<ReplaceValueDialog credential={credential} />),
          },
          { label: "Edit", icon: Pencil, onClick: () => open(<EditCredentialDialog credential={credential} />) },
          {
            label: "View activity",
            icon: Activity,
            onClick: () => void navigate(`/activity?credential=${credential.id}`),
          },
          {
            label: "Delete",
            icon: Trash2,
            danger: true,
            onClick: () => open(<DeleteCredentialDialog credential={credential} />),
          },
        ]}
      />
    </>
  );
}

export function CredentialsPage(): ReactNode {
  const open = useOpenDialog();
  const credentials = useQuery(trpc.credentials.list.queryOptions(undefined, POLLED));
  const add = (): void => open(<AddCredentialDialog />);
  return (
    <Page
      title="Credentials"
      description="Keys and tokens that your agents can use but never see. Humr adds them to requests on the way out."
      actions={
        <Button leftSection={<Plus size={16} />} onClick={add}>
          Add credential
        </Button>
      }
    >
      <Card>
        <Loaded query={credentials}>
          {(rows) => (
            <DataTable
              label="Credentials"
              rows={rows}
              columns={COLUMNS}
              actions={(credential) => <CredentialActions credential={credential} />}
              empty={
                <Empty
                  icon={KeyRound}
                  title="No credentials yet"
                  description="Add a key for a model provider, GitHub or any HTTPS service, and choose which instances may use it."
                  actions={
                    <Button variant="default" onClick={add}>
                      Add your first credential
                    </Button>
                  }
                />
              }
            />
          )}
        </Loaded>
      </Card>
    </Page>
  );
}
