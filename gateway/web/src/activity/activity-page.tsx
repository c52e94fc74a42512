import { Button, Group, NativeSelect, Text, TextInput } from "@mantine/core";
import { useDebouncedCallback } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { Download, Search } from "lucide-react";
import { useState, type ReactNode } from "react";
import { useSearchParams } from "react-router";
import { trpc } from "../api/client.ts";
import { Loaded } from "../components/loaded.tsx";
import { Card, Page } from "../components/page.tsx";
import { useGrantables } from "../credentials/access.tsx";
import { instanceOptions, useInstances } from "../instances/instance.tsx";
import { Chart } from "./chart.tsx";
import { Entries } from "./entries.tsx";
import { exportUrl, RANGES, readView, SHOWN, type View } from "./filters.ts";
import { RENEWED_BY_PAGE, usePeriod, type Period } from "./period.ts";

const TYPING_MS = 300;

interface Option {
  value: string;
  label: string;
}

function Filters({ view: { range, kind } }: { view: View }): ReactNode {
  const [query, setQuery] = useSearchParams();
  const instances = instanceOptions(useInstances());
  const credentials = useGrantables().data?.map(({ id, name }) => ({ value: id, label: name })) ?? [];
  const set = (name: string, value: string): void => {
    // From the address and not from `query`, which lags behind a change made a moment ago.
    const next = new URLSearchParams(location.search);
    if (value) next.set(name, value);
    else next.delete(name);
    setQuery(next, { replace: true, preventScrollReset: true });
  };

  const host = query.get("host") ?? "";
  const [typed, setTyped] = useState({ over: host, text: host });
  const setHost = useDebouncedCallback((text: string) => set("host", text), TYPING_MS);
  // The field runs ahead of the address while the user types, and follows it otherwise.
  if (typed.over !== host) setTyped({ over: host, text: setHost.isPending() ? typed.text : host });

  const select = (name: string, label: string, options: Option[], value = query.get(name) ?? ""): ReactNode => {
    // A link may name something that is gone. Showing it lets the user choose their way out.
    const data = options.some((option) => option.value === value) ? options : [...options, { value, label: "Unknown" }];
    return (
      <NativeSelect
        aria-label={label}
        flex="1 1 9.5rem"
        data={data}
        value={value}
        onChange={({ target }) => set(name, target.value)}
      />
    );
  };
  return (
    <Group gap="xs" role="search" aria-label="Filters">
      {select(
        "range",
        "Period",
        RANGES.map(({ value, label }) => ({ value, label })),
        range.value,
      )}
      {select("show", "Show", SHOWN)}
      {select("instance", "Instance", [{ value: "", label: "All instances" }, ...instances])}
      {kind === "request" &&
        select("credential", "Credential", [{ value: "", label: "Any credential" }, ...credentials])}
      {kind === "request" && (
        <TextInput
          aria-label="Host"
          placeholder="Filter by host"
          flex="2 1 12rem"
          maxLength={255}
          leftSection={<Search size={16} />}
          value={typed.text}
          onChange={({ target }) => {
            setTyped({ over: host, text: target.value });
            setHost(target.value);
          }}
        />
      )}
    </Group>
  );
}

function Counts({ view: { range, filter }, period: { from, to } }: { view: View; period: Period }): ReactNode {
  const input = { ...filter, from, to, buckets: range.buckets };
  const counts = useQuery(trpc.audit.counts.queryOptions(input, RENEWED_BY_PAGE));
  return (
    <Card>
      <Loaded query={counts}>{(data) => <Chart counts={data} />}</Loaded>
    </Card>
  );
}

export function ActivityPage(): ReactNode {
  const view = readView(useSearchParams()[0]);
  const period = usePeriod(view);
  return (
    <Page
      title="Activity"
      description="Every request that your agents made, and what became of it."
      actions={
        <Button
          component="a"
          href={exportUrl(view, period.from)}
          download
          variant="default"
          leftSection={<Download size={16} />}
        >
          Export CSV
        </Button>
      }
    >
      <Filters view={view} />
      {period.isPaused && (
        <Group justify="space-between">
          <Text c="dimmed">This page holds still while you read older entries.</Text>
          <Button variant="default" size="xs" onClick={period.resume}>
            Show the latest
          </Button>
        </Group>
      )}
      {view.kind === "request" && <Counts view={view} period={period} />}
      <Card>
        <Entries view={view} from={period.from} onPageBack={period.pause} />
      </Card>
    </Page>
  );
}
