import { Button, SimpleGrid, Switch, Text } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { Pencil, Plus, Shield, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { IN_DIALOG, trpc } from "../api/client.ts";
import type { AdminRule, Rule } from "../api/types.ts";
import { DataTable, type Column } from "../components/data-table.tsx";
import { DeleteDialog, useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty, Page, Section } from "../components/page.tsx";
import { RowMenu } from "../components/row-menu.tsx";
import { Status, type StatusLook } from "../components/status.tsx";
import { formatNumber } from "../format.ts";
import { InstanceLink, instanceOptions, useInstances } from "../instances/instance.tsx";
import { DefaultSwitch } from "./default-switch.tsx";
import { RuleDialog } from "./rule-dialog.tsx";

function lookOf({ action, rateLimit, rateLimitWindow }: AdminRule): StatusLook {
  const looks: Record<Rule["action"], StatusLook> = {
    block: { label: "Block", color: "red" },
    allow: { label: "Allow", color: "green" },
    manual_approval: { label: "Ask first", color: "yellow" },
    rate_limit: { label: `${formatNumber(rateLimit ?? 0)} per ${rateLimitWindow ?? ""}`, color: "blue" },
  };
  return looks[action];
}

function EnabledSwitch({ rule: { id, name, enabled } }: { rule: Rule }): ReactNode {
  const update = useMutation(trpc.rules.update.mutationOptions());
  return (
    <Switch
      aria-label={`Enable ${name}`}
      aria-busy={update.isPending}
      checked={update.isPending ? update.variables.enabled : enabled}
      onChange={({ target }) => update.mutate({ id, enabled: target.checked })}
    />
  );
}

const ADMIN_COLUMNS: Column<AdminRule>[] = [
  { title: "Name", cell: ({ name }) => <Text fw={500}>{name}</Text> },
  {
    title: "Requests",
    cell: ({ method, hostPattern, pathPattern }) => (
      <span className="mono">
        {method} {hostPattern}
        {pathPattern}
      </span>
    ),
  },
  { title: "Action", tight: true, cell: (rule) => <Status {...lookOf(rule)} /> },
];

const COLUMNS: Column<Rule>[] = [
  ...ADMIN_COLUMNS,
  { title: "Applies to", cell: ({ instanceId }) => (instanceId ? <InstanceLink id={instanceId} /> : "All instances") },
  { title: "Enabled", tight: true, cell: (rule) => <EnabledSwitch rule={rule} /> },
];

function DeleteRuleDialog({ rule }: { rule: Rule }): ReactNode {
  const { id, name, method, hostPattern, pathPattern, instanceId } = rule;
  const scope = instanceOptions(useInstances()).find(({ value }) => value === instanceId)?.label ?? "All instances";
  const detail = `${lookOf(rule).label} · ${method ?? ""} ${hostPattern}${pathPattern ?? ""} · ${scope}`;
  const remove = useMutation(trpc.rules.delete.mutationOptions(IN_DIALOG));
  return (
    <DeleteDialog name={name} detail={detail} onDelete={() => remove.mutateAsync({ id })}>
      It stops applying at once. To lift it for a while, switch it off instead.
    </DeleteDialog>
  );
}

export function RulesPage(): ReactNode {
  const open = useOpenDialog();
  const instances = instanceOptions(useInstances());
  const rules = useQuery(trpc.rules.list.queryOptions());
  const adminRules = useQuery(trpc.rules.listAdmin.queryOptions()).data ?? [];
  const actions = (rule: Rule): ReactNode => (
    <RowMenu
      name={rule.name}
      actions={[
        { label: "Edit", icon: Pencil, onClick: () => open(<RuleDialog rule={rule} />) },
        { label: "Delete", icon: Trash2, danger: true, onClick: () => open(<DeleteRuleDialog rule={rule} />) },
      ]}
    />
  );
  return (
    <Page
      title="Rules"
      description="What your agents may do on the network. A change applies from their next request."
      actions={
        <Button leftSection={<Plus size={16} />} onClick={() => open(<RuleDialog />)}>
          New rule
        </Button>
      }
    >
      <Card>
        <Loaded query={rules}>
          {(rows) => (
            <DataTable
              label="Your rules"
              rows={rows}
              columns={COLUMNS}
              actions={actions}
              empty={
                <Empty
                  icon={Shield}
                  title="No rules yet"
                  description="Block a host, limit how often it is called, or have risky requests wait for your approval."
                />
              }
            />
          )}
        </Loaded>
      </Card>
      {instances.length > 0 && (
        <Section
          title="Deny by default"
          description="These instances reach only what a rule of yours allows, or asks you about."
          padded
        >
          <SimpleGrid cols={{ base: 1, sm: 2, lg: 3 }}>
            {instances.map(({ value, label }) => (
              <DefaultSwitch key={value} instanceId={value} label={label} />
            ))}
          </SimpleGrid>
        </Section>
      )}
      {adminRules.length > 0 && (
        <Section title="Set by your administrator" description="These come first, and no rule of yours lifts them.">
          <DataTable label="Administrator's rules" rows={adminRules} columns={ADMIN_COLUMNS} />
        </Section>
      )}
    </Page>
  );
}
