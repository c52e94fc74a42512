import { Button, Center, Text } from "@mantine/core";
import { useInfiniteQuery, useQuery } from "@tanstack/react-query";
import { Activity } from "lucide-react";
import type { ReactNode } from "react";
import { trpc } from "../api/client.ts";
import type { AuditEntry, RequestEntry, Rule } from "../api/types.ts";
import { DataTable, Detail, type Column } from "../components/data-table.tsx";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Empty } from "../components/page.tsx";
import { Status, type StatusLook } from "../components/status.tsx";
import { useGrantables } from "../credentials/access.tsx";
import { formatDateTime, formatElapsed, formatHost, plural, toWords } from "../format.ts";
import { InstanceLink } from "../instances/instance.tsx";
import { RuleDialog } from "../rules/rule-dialog.tsx";
import type { View } from "./filters.ts";
import { RENEWED_BY_PAGE } from "./period.ts";

type ChangeEntry = Exclude<AuditEntry, RequestEntry>;

export const DECISIONS: Record<RequestEntry["decision"], StatusLook> = {
  allowed: { label: "Allowed", color: "green" },
  approved: { label: "Approved", color: "green" },
  blocked: { label: "Blocked by your rule", color: "red" },
  blocked_by_admin: { label: "Blocked by administrator", color: "red" },
  blocked_by_default: { label: "Denied by default", color: "red" },
  rate_limited: { label: "Rate limited", color: "yellow" },
  approval_denied: { label: "Denied by you", color: "red" },
  approval_expired: { label: "Approval expired", color: "yellow" },
  private_destination: { label: "Private address", color: "red" },
  credential_unavailable: { label: "Credential unavailable", color: "yellow" },
  suspended: { label: "Suspended", color: "red" },
  overloaded: { label: "Overloaded", color: "yellow" },
  invalid_request: { label: "Invalid request", color: "yellow" },
};

function CredentialNames({ credentials }: Pick<RequestEntry, "credentials">): ReactNode {
  const { data } = useGrantables();
  const names = credentials.map(({ id, name }) => {
    const current = data?.find((item) => item.id === id);
    return current?.name ?? (name && data ? `${name} (deleted)` : name) ?? "a deleted credential";
  });
  return names.length > 0 && <Detail>with {names.join(" and ")}</Detail>;
}

function Instance({ instanceId, instanceName }: Pick<AuditEntry, "instanceId" | "instanceName">): ReactNode {
  return <InstanceLink id={instanceId} fallback={instanceName ? `${instanceName} (deleted)` : undefined} />;
}

/** A count that had no room for its host may have had none for its instance either. */
const isOfMany = ({ host, instanceId, instanceName }: RequestEntry): boolean => !host && !instanceId && !instanceName;

/** What the operator does to an instance is at someone's word, and only of a deletion is it told whose. */
function actorOf({ actor, action }: ChangeEntry): string {
  if (actor === "owner") return "You";
  return action === "instance.deleted" || action === "instance.created" ? "You or an administrator" : "Humr";
}

const REQUEST_COLUMNS: Column<RequestEntry>[] = [
  {
    title: "Request",
    wide: true,
    cell: (entry) => (
      <>
        {entry.count !== null && (
          <Text fw={500}>
            {plural(entry.count, "request")} in this minute{!entry.host && ", to other hosts"}
          </Text>
        )}
        <span className="mono">{entry.host && `${entry.method} ${formatHost(entry)}${entry.path}`}</span>
        <CredentialNames credentials={entry.credentials} />
      </>
    ),
  },
  {
    title: "Result",
    tight: true,
    cell: ({ decision, status, durationMs, count }) => (
      <>
        <Status {...DECISIONS[decision]} />
        <Detail>{count === null ? `${status ?? "No answer"} · ${formatElapsed(durationMs)}` : status}</Detail>
      </>
    ),
  },
  { title: "Instance", cell: (entry) => (isOfMany(entry) ? "Several" : <Instance {...entry} />) },
  { title: "Time", tight: true, cell: ({ at }) => formatDateTime(at) },
];

const CHANGE_COLUMNS: Column<ChangeEntry>[] = [
  { title: "Change", cell: ({ action }) => toWords(action) },
  {
    title: "Subject",
    wide: true,
    cell: (entry) => (
      <>
        {entry.action.startsWith("instance.") ? <Instance {...entry} /> : entry.targetName}
        {entry.details.map((line) => (
          <Detail key={line}>{line}</Detail>
        ))}
      </>
    ),
  },
  { title: "By", tight: true, cell: actorOf },
  { title: "Time", tight: true, cell: ({ at }) => formatDateTime(at) },
];

function allowsHost(
  { enabled, action, method, hostPattern, pathPattern, instanceId }: Rule,
  entry: RequestEntry,
): boolean {
  const coversHost = hostPattern === formatHost(entry) && !method && !pathPattern;
  return enabled && action === "allow" && coversHost && (instanceId ?? entry.instanceId) === entry.instanceId;
}

/** An allow rule lifts only a denial by default. A refusal by one of the user's rules is lifted by changing that rule. */
export function Remedy({ entry }: { entry: RequestEntry }): ReactNode {
  const open = useOpenDialog();
  const { decision, instanceId, ruleId } = entry;
  const rules = useQuery(trpc.rules.list.queryOptions()).data ?? [];
  const rule = rules.find(({ id }) => id === ruleId);
  if (decision === "blocked_by_default" && instanceId && entry.host) {
    if (rules.some((each) => allowsHost(each, entry))) return <Detail>Now allowed</Detail>;
    const allow = {
      name: `Allow ${entry.host}`.slice(0, 255),
      action: "allow",
      hostPattern: formatHost(entry),
      instanceId,
    } as const;
    return (
      <Button variant="default" size="xs" onClick={() => open(<RuleDialog rule={allow} />)}>
        Allow
      </Button>
    );
  }
  if (!rule || DECISIONS[decision].color === "green") return null;
  return (
    <Button variant="default" size="xs" onClick={() => open(<RuleDialog rule={rule} />)}>
      Edit rule
    </Button>
  );
}

interface Props {
  view: View;
  from: string;
  onPageBack: () => void;
}

export function Entries({ view: { kind, filter }, from, onPageBack }: Props): ReactNode {
  const pages = useInfiniteQuery(
    trpc.audit.list.infiniteQueryOptions(
      { ...filter, kind, from },
      {
        getNextPageParam: ({ nextCursor }) => nextCursor,
        ...RENEWED_BY_PAGE,
      },
    ),
  );
  const showOlder = (): void => {
    onPageBack();
    void pages.fetchNextPage();
  };
  const empty = (
    <Empty
      icon={Activity}
      title="No activity"
      description="Nothing in this period matches. Each request that your agents make shows here."
    />
  );
  return (
    <Loaded query={pages}>
      {(data) => {
        const entries = data.pages.flatMap((page) => page.entries);
        return (
          <>
            {entries.some((entry) => entry.kind === "request" && entry.count !== null) && (
              <Text c="dimmed" px="md" pt="md">
                Your agents made more requests than Humr records one by one for you. The rest are counted by the minute.
              </Text>
            )}
            {kind === "request" ? (
              <DataTable
                label="Requests"
                rows={entries.filter((entry) => entry.kind === "request")}
                columns={REQUEST_COLUMNS}
                actions={(entry) => <Remedy entry={entry} />}
                empty={empty}
              />
            ) : (
              <DataTable
                label="Changes"
                rows={entries.filter((entry) => entry.kind === "change")}
                columns={CHANGE_COLUMNS}
                empty={empty}
              />
            )}
            {pages.hasNextPage && (
              <Center p="md">
                <Button variant="default" loading={pages.isFetchingNextPage} onClick={showOlder}>
                  Show older
                </Button>
              </Center>
            )}
          </>
        );
      }}
    </Loaded>
  );
}
