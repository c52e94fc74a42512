import { Group, Stack, Text } from "@mantine/core";
import type { ReactNode } from "react";
import { browserZone, formatRelative } from "../format.ts";

const runTime = new Intl.DateTimeFormat(undefined, {
  ...{ weekday: "short", year: "numeric", month: "short", day: "numeric" },
  ...{ hour: "numeric", minute: "2-digit" },
});

export function NextRuns({ runs, now }: { runs: Date[]; now: number }): ReactNode {
  if (runs.length === 0) return <Text c="dimmed">It has no further run.</Text>;
  return (
    <Stack gap="xs">
      <Stack component="ol" aria-label="Next runs" gap={6} m={0} p={0}>
        {runs.map((run) => (
          <Group component="li" key={run.getTime()} justify="space-between" gap="0 1rem">
            <time dateTime={run.toISOString()}>{runTime.format(run)}</time>
            <Text size="xs" c="dimmed">
              {formatRelative(run.getTime(), now)}
            </Text>
          </Group>
        ))}
      </Stack>
      <Text size="xs" c="dimmed">
        In your time zone, {browserZone}.
      </Text>
    </Stack>
  );
}
