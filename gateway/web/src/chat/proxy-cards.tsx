// What the proxy did with the agent's requests. Only the platform's own data is drawn in this frame, never the runtime's.
import { Anchor, Group, Text } from "@mantine/core";
import { keepPreviousData, useMutation, useQuery } from "@tanstack/react-query";
import { ScrollText } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import { DECISIONS, Remedy } from "../activity/entries.tsx";
import { refresh, trpc } from "../api/client.ts";
import type { Approval, Inputs, RequestEntry } from "../api/types.ts";
import { ApprovalFacts } from "../approvals/approvals-page.tsx";
import { Status } from "../components/status.tsx";
import { SteadyButton } from "../components/steady-button.tsx";
import { useNow } from "../components/time.tsx";
import { formatElapsed, formatHost, plural } from "../format.ts";
import { useInstance } from "../instances/instance.tsx";
import logo from "../logo.svg";
import classes from "./cards.module.css";
import { Fold } from "./fold.tsx";
import type { Item } from "./items.ts";
import { placeRecords, type ProxyRecord } from "./proxy-records.ts";

const POLL_MS = 2000;
const MAX_ENTRIES = 200;
const MAX_HELD = 10;

function Heading({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <div className={classes.heading}>
      <img src={logo} alt="" width={18} height={18} />
      <Text fw={600}>{title}</Text>
      {children}
    </div>
  );
}

function HeldRequest({ approval }: { approval: Approval }): ReactNode {
  const { id, method, url, host } = approval;
  const leftMs = Date.parse(approval.expiresAt) - useNow(1000);
  const decide = useMutation(trpc.approvals.decide.mutationOptions({ onError: () => refresh("approvals") }));
  return (
    <article aria-label={`Held by Humr: ${method} ${host}`} className={classes.proxy} data-held>
      <Heading title="Humr is holding a request">
        <Text size="xs" c="dimmed">
          {leftMs > 0 ? `Refused in ${formatElapsed(Math.ceil(leftMs / 1000) * 1000)}` : "Expiring"}
        </Text>
      </Heading>
      <Text className="mono" lineClamp={3}>
        {method} {url}
      </Text>
      <div>
        <Fold icon={<ScrollText size={15} />} title="What it sends">
          <ApprovalFacts approval={approval} />
        </Fold>
      </div>
      <Group gap="xs" justify="flex-end">
        <SteadyButton
          variant="default"
          size="xs"
          disabled={decide.isPending}
          onClick={() => decide.mutate({ id, decision: "deny" })}
        >
          Deny
        </SteadyButton>
        <SteadyButton
          color="yellow"
          size="xs"
          disabled={decide.isPending}
          onClick={() => decide.mutate({ id, decision: "approve" })}
        >
          Approve
        </SteadyButton>
      </Group>
    </article>
  );
}

export function HeldRequests(): ReactNode {
  const { id } = useInstance();
  const held = useQuery(trpc.approvals.list.queryOptions()).data?.filter(({ instanceId }) => instanceId === id) ?? [];
  return (
    <div className={classes.held}>
      {held.slice(0, MAX_HELD).map((approval) => (
        <HeldRequest key={approval.id} approval={approval} />
      ))}
      {held.length > MAX_HELD && (
        <Anchor component={Link} to="/approvals">
          See all {held.length} held requests
        </Anchor>
      )}
    </div>
  );
}

export function ProxyRecordRow({ entry, count }: ProxyRecord): ReactNode {
  const host = formatHost(entry);
  const title = entry.decision === "approved" ? "Humr let a held request through" : "Humr refused a request";
  return (
    <article data-row="proxy" aria-label={`${title}: ${entry.method} ${host}`} className={classes.proxy}>
      <Heading title={title}>
        <Status {...DECISIONS[entry.decision]} />
      </Heading>
      <Group gap="xs" justify="space-between">
        <Text className="mono" lineClamp={3}>
          {entry.method} {host}
          {entry.path}
          {count > 1 && `, and ${plural(count - 1, "more request")} to this host`}
        </Text>
        <Remedy entry={entry} />
      </Group>
    </article>
  );
}

function useRequests(filter: Extract<Inputs["audit"]["list"], object>, isLive: boolean): RequestEntry[] {
  const { data } = useQuery(
    trpc.audit.list.queryOptions(
      { ...filter, kind: "request", limit: MAX_ENTRIES },
      {
        enabled: filter.from !== undefined,
        placeholderData: keepPreviousData,
        gcTime: 0,
        // The trail is written a moment late, so it is read once more after a turn.
        refetchInterval: ({ state }) => (isLive || state.dataUpdateCount + state.errorUpdateCount < 2) && POLL_MS,
      },
    ),
  );
  return data?.entries.filter((entry) => entry.kind === "request") ?? [];
}

export function useProxyRecords(items: Item[], isLive: boolean): Map<number, ProxyRecord[]> {
  const timeOf = (item: Item | undefined): string | undefined => item && new Date(item.at).toISOString();
  const last = items.at(-1);
  const to = last?.type === "end" ? timeOf(last) : undefined;
  const filter = { instanceId: useInstance().id, from: timeOf(items[0]), to };
  const refused = useRequests({ ...filter, outcome: "refused" }, isLive);
  const approved = useRequests({ ...filter, decision: "approved" }, isLive);
  return placeRecords(items, [...refused, ...approved]);
}
