import { ActionIcon, Anchor, Button, Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { Boxes, Plus, SquareTerminal } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import { trpc } from "../api/client.ts";
import type { Instance } from "../api/types.ts";
import { DataTable, Detail, type Column } from "../components/data-table.tsx";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty, Page } from "../components/page.tsx";
import { RelativeTime } from "../components/time.tsx";
import { isGranted, useGrantables } from "../credentials/access.tsx";
import { GettingStarted } from "./getting-started.tsx";
import { InstanceActions } from "./instance-actions.tsx";
import { NewInstanceDialog } from "./instance-dialogs.tsx";
import { InstanceState, problemOf, useInstanceLabel, useTemplate } from "./instance.tsx";
import { Quota } from "./quota.tsx";

function Name({ instance }: { instance: Instance }): ReactNode {
  return (
    <>
      <Anchor component={Link} to={`/instances/${instance.id}`} fw={500}>
        {useInstanceLabel(instance)}
      </Anchor>
      <Detail>{instance.description}</Detail>
    </>
  );
}

function TemplateName({ instance }: { instance: Instance }): ReactNode {
  return useTemplate(instance)?.displayName ?? instance.templateName;
}

function GrantedNames({ instance }: { instance: Instance }): ReactNode {
  const names = useGrantables()
    .data?.filter((item) => isGranted(item, instance.id))
    .map(({ name }) => name);
  if (!names) return null;
  return names.length > 0 ? <Text lineClamp={2}>{names.join(", ")}</Text> : <Text c="dimmed">None</Text>;
}

const COLUMNS: Column<Instance>[] = [
  {
    title: "Name",
    wide: true,
    cell: (instance) => <Name instance={instance} />,
  },
  {
    title: "State",
    cell: (instance) => (
      <>
        <InstanceState instance={instance} />
        <Detail>{problemOf(instance)}</Detail>
      </>
    ),
  },
  { title: "Template", cell: (instance) => <TemplateName instance={instance} /> },
  { title: "Credentials", cell: (instance) => <GrantedNames instance={instance} /> },
  {
    title: "Last active",
    tight: true,
    cell: ({ lastActivityAt, createdAt }) => <RelativeTime time={lastActivityAt ?? createdAt} />,
  },
];

function rowActions(instance: Instance): ReactNode {
  return (
    <>
      {instance.state === "running" && (
        <ActionIcon
          component={Link}
          to={`/instances/${instance.id}/terminal`}
          variant="subtle"
          color="gray"
          size={30}
          title="Terminal"
          aria-label={`Terminal of ${instance.name}`}
        >
          <SquareTerminal size={18} />
        </ActionIcon>
      )}
      <InstanceActions instance={instance} />
    </>
  );
}

export function InstancesPage(): ReactNode {
  const open = useOpenDialog();
  const instances = useQuery(trpc.instances.list.queryOptions());
  return (
    <Page
      title="Instances"
      description="Your agents. Each has its own files, and uses only the credentials that you grant it."
      actions={
        <Button leftSection={<Plus size={16} />} onClick={() => open(<NewInstanceDialog />)}>
          New instance
        </Button>
      }
    >
      {instances.data?.length !== 0 && <Quota />}
      <Card>
        <Loaded query={instances}>
          {(rows) => (
            <DataTable
              label="Instances"
              rows={rows}
              columns={COLUMNS}
              actions={rowActions}
              empty={
                <Empty
                  icon={Boxes}
                  title="No instances yet"
                  description="Your first takes a name, a template and a few seconds."
                />
              }
            />
          )}
        </Loaded>
      </Card>
      {instances.data && <GettingStarted instances={instances.data} />}
    </Page>
  );
}
