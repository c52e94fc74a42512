import { Anchor, Button, Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { CalendarClock, Plus } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import { trpc } from "../api/client.ts";
import type { Schedule } from "../api/types.ts";
import { DataTable, Detail, type Column } from "../components/data-table.tsx";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty, Page, Section } from "../components/page.tsx";
import { Status } from "../components/status.tsx";
import { RelativeTime } from "../components/time.tsx";
import { InstanceLink, useInstance, useInstances, useIsHibernated } from "../instances/instance.tsx";
import { ScheduleActions } from "./schedule-actions.tsx";
import { ScheduleDialog } from "./schedule-dialog.tsx";
import { lastRunOf, lookOf, RESULTS } from "./schedule.ts";
import { describeRule } from "./timing.ts";

function NextRun({ schedule }: { schedule: Schedule }): ReactNode {
  const look = lookOf(schedule, useIsHibernated(schedule.instanceId));
  if (look.label === "Active") return <RelativeTime time={schedule.nextRun} fallback="Being planned" />;
  return (
    <>
      <Status {...look} />
      <Detail>{look.why}</Detail>
    </>
  );
}

function LastRun({ schedule }: { schedule: Schedule }): ReactNode {
  const run = lastRunOf(schedule);
  if (!run) return <Text c="dimmed">Never</Text>;
  return (
    <>
      <Status {...RESULTS[run.result]} />
      <Detail>
        <RelativeTime time={run.scheduledAt} />
      </Detail>
      <Detail>{run !== schedule.history[0] && "A later one was skipped"}</Detail>
    </>
  );
}

const COLUMNS: Column<Schedule>[] = [
  {
    title: "Name",
    cell: ({ id, name }) => (
      <Anchor component={Link} to={`/schedules/${id}`} fw={500}>
        {name}
      </Anchor>
    ),
  },
  { title: "Instance", cell: ({ instanceId }) => <InstanceLink id={instanceId} /> },
  {
    title: "When",
    cell: (schedule) => (
      <>
        {describeRule(schedule)}
        <Detail>{schedule.timezone}</Detail>
      </>
    ),
  },
  { title: "Next run", cell: (schedule) => <NextRun schedule={schedule} /> },
  { title: "Last run", tight: true, cell: (schedule) => <LastRun schedule={schedule} /> },
];

function ScheduleTable({ instanceId, emptyActions }: { instanceId?: string; emptyActions?: ReactNode }): ReactNode {
  const schedules = useQuery(trpc.schedules.list.queryOptions());
  return (
    <Loaded query={schedules}>
      {(all) => (
        <DataTable
          label="Schedules"
          rows={all.filter((schedule) => !instanceId || schedule.instanceId === instanceId)}
          columns={COLUMNS.filter(({ title }) => !instanceId || title !== "Instance")}
          actions={(schedule) => <ScheduleActions schedule={schedule} />}
          empty={
            <Empty
              icon={CalendarClock}
              title="No schedules yet"
              description="A schedule wakes an instance and hands it a task, such as a summary every morning."
              actions={emptyActions}
            />
          }
        />
      )}
    </Loaded>
  );
}

export function SchedulesPage(): ReactNode {
  const open = useOpenDialog();
  const [first] = useInstances();
  return (
    <Page
      title="Schedules"
      description="Tasks that your agents do on their own, at the times you set."
      actions={
        first && (
          <Button leftSection={<Plus size={16} />} onClick={() => open(<ScheduleDialog instanceId={first.id} />)}>
            New schedule
          </Button>
        )
      }
    >
      <Card>
        <ScheduleTable
          emptyActions={
            !first && (
              <Button component={Link} to="/instances" variant="default">
                Create an instance first
              </Button>
            )
          }
        />
      </Card>
    </Page>
  );
}

export function SchedulesTab(): ReactNode {
  const open = useOpenDialog();
  const { id } = useInstance();
  return (
    <Section
      title="Schedules"
      actions={
        <Button
          variant="default"
          size="xs"
          leftSection={<Plus size={14} />}
          onClick={() => open(<ScheduleDialog instanceId={id} />)}
        >
          New schedule
        </Button>
      }
    >
      <ScheduleTable instanceId={id} />
    </Section>
  );
}
