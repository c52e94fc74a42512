import { Alert, Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { History, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { useParams } from "react-router";
import { trpc } from "../api/client.ts";
import type { Schedule } from "../api/types.ts";
import { DataTable, Detail, type Column } from "../components/data-table.tsx";
import { Folded } from "../components/folded.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Columns, Empty, Facts, NotFound, Page, Section } from "../components/page.tsx";
import { Status } from "../components/status.tsx";
import { useNow } from "../components/time.tsx";
import { formatDateTime, formatElapsed } from "../format.ts";
import { InstanceLink, useIsHibernated } from "../instances/instance.tsx";
import { NextRuns } from "./next-runs.tsx";
import { ScheduleActions } from "./schedule-actions.tsx";
import { lookOf, problemOf, RESULTS, type Run } from "./schedule.ts";
import { describeQuietHours, describeRule, previewRuns } from "./timing.ts";

const parent = { label: "Schedules", to: "/schedules" };
const TRIGGERS = { schedule: "On schedule", "catch-up": "Catching up", request: "Run now" };

const COLUMNS: Column<Run>[] = [
  { title: "Time", tight: true, cell: ({ scheduledAt }) => formatDateTime(scheduledAt) },
  {
    title: "Result",
    cell: ({ result, message }) => (
      <>
        <Status {...RESULTS[result]} />
        <Detail>{message}</Detail>
      </>
    ),
  },
  { title: "Trigger", tight: true, cell: ({ trigger }) => TRIGGERS[trigger] },
  {
    title: "Took",
    tight: true,
    cell: ({ startedAt, finishedAt }) =>
      startedAt && finishedAt && formatElapsed(Date.parse(finishedAt) - Date.parse(startedAt)),
  },
];

function ScheduleView({ schedule }: { schedule: Schedule }): ReactNode {
  const now = useNow(10_000);
  const problem = problemOf(schedule);
  const look = lookOf(schedule, useIsHibernated(schedule.instanceId));
  const runs = schedule.history.map((run, index) => ({ ...run, id: String(index) }));
  return (
    <Page
      title={schedule.name}
      description={describeRule(schedule)}
      parent={parent}
      badge={<Status {...look} />}
      actions={<ScheduleActions schedule={schedule} prominent />}
    >
      {look.why && (
        <Alert color={look.color} icon={<TriangleAlert />}>
          {look.why}
        </Alert>
      )}
      <Columns>
        <Section title="Details" padded>
          <Facts
            facts={{
              Instance: <InstanceLink id={schedule.instanceId} />,
              Task: schedule.task && (
                <Folded label="What each run does">
                  <span className="lines">{schedule.task}</span>
                </Folded>
              ),
              Rule: <span className="mono">{schedule.type === "rrule" ? schedule.rrule : schedule.cron}</span>,
              "Time zone": schedule.timezone,
              "Quiet hours": describeQuietHours(schedule),
              "Not before": schedule.start,
              Session: schedule.sessionMode,
              ID: <span className="mono">{schedule.id}</span>,
            }}
          />
        </Section>
        <Section title="Next runs" padded>
          {schedule.enabled && !problem ? (
            <NextRuns runs={previewRuns(schedule, new Date(now)).runs} now={now} />
          ) : (
            <Text c="dimmed">None, while it is {problem ? "blocked" : "paused"}.</Text>
          )}
        </Section>
      </Columns>
      <Section title="History" description="The latest runs, newest first.">
        <DataTable
          label="Runs"
          rows={runs}
          columns={COLUMNS}
          empty={<Empty icon={History} title="No runs yet" description="Run it now to see what it does." />}
        />
      </Section>
    </Page>
  );
}

export function SchedulePage(): ReactNode {
  const { id } = useParams();
  const schedules = useQuery(trpc.schedules.list.queryOptions());
  return (
    <Loaded query={schedules}>
      {(list) => {
        const schedule = list.find((each) => each.id === id);
        return schedule ? <ScheduleView schedule={schedule} /> : <NotFound kind="schedule" parent={parent} />;
      }}
    </Loaded>
  );
}
