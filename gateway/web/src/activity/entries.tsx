import { Button, Center } from "@mantine/core";
import { keepPreviousData, useInfiniteQuery, useQuery } from "@tanstack/react-query";
import { Activity } from "lucide-react";
import type { ReactNode } from "react";
import { POLLED, trpc } from "../api/client.ts";
import type { AuditEntry, RequestEntry, Rule } from "../api/types.ts";
import { DataTable, Detail, type Column } from "../components/data-table.tsx";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Empty } from "../components/page.tsx";
import { Status, type StatusLook } from "../components/status.tsx";
import { useGrantables } from "../credentials/access.tsx";
import { formatDateTime, formatElapsed, formatHost, toWords } from "../format.ts";
import { InstanceLink } from "../instances/instance.tsx";
import { RuleDialog } from "../rules/rule-dialog.tsx";
import type { View } from "./filters.ts";

type ChangeEntry = Exclude<AuditEntry, RequestEntry>;

const DECISIONS: Record<RequestEntry["decision"], StatusLook> = {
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

function CredentialName({ id }: { id: string | null }): ReactNode {
  const { data } = useGrantables();
  return id && data && <Detail>with {data.find((item) => item.id === id)?.name ?? "a deleted credential"}</Detail>;
}

const REQUEST_COLUMNS: Column<RequestEntry>[] = [
  {
    title: "Request",
    wide: true,
    cell: (entry) => (
      <>
        <span className="mono">
          {entry.method} {formatHost(entry)}
          {entry.path}
        </span>
        <CredentialName id={entry.credentialId} />
      </>
    ),
  },
  {
    title: "Result",
    tight: true,
    cell: ({ decision, status, durationMs }) => (
      <>
        <Status {...DECISIONS[decision]} />
        <Detail>
          {status ?? "No answer"} · {formatElapsed(durationMs)}
        </Detail>
      </>
    ),
  },
  { title: "Instance", cell: ({ instanceId }) => <InstanceLink id={instanceId} /> },
  { title: "Time", tight: true, cell: ({ at }) => formatDateTime(at) },
];

const CHANGE_COLUMNS: Column<ChangeEntry>[] = [
  { title: "Change", cell: ({ action }) => toWords(action) },
  {
    title: "Subject",
    cell: ({ action, targetName, instanceId }) =>
      instanceId && action.startsWith("instance.") ? <InstanceLink id={instanceId} /> : targetName,
  },
  { title: "By", tight: true, cell: ({ actor }) => (actor === "owner" ? "You" : "Humr") },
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
function Remedy({ entry }: { entry: RequestEntry }): ReactNode {
  const open = useOpenDialog();
  const { decision, instanceId, ruleId } = entry;
  const rules = useQuery(trpc.rules.list.queryOptions()).data ?? [];
  const rule = rules.find(({ id }) => id === ruleId);
  if (decision === "blocked_by_default" && instanceId) {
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

export function Entries({ view: { kind, filter }, from }: { view: View; from: string }): ReactNode {
  const pages = useInfiniteQuery(
    trpc.audit.list.infiniteQueryOptions(
      { ...filter, kind, from },
      {
        getNextPageParam: ({ nextCursor }) => nextCursor,
        placeholderData: keepPreviousData,
        staleTime: 0,
        // Someone who has paged back is reading, and new entries would move the rows under them.
        refetchInterval: ({ state }) => (state.data?.pages.length ?? 0) <= 1 && POLLED.refetchInterval,
      },
    ),
  );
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
                <Button variant="default" loading={pages.isFetchingNextPage} onClick={() => void pages.fetchNextPage()}>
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
