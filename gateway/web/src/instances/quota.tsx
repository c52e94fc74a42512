import { Paper, Progress, Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { trpc } from "../api/client.ts";
import { formatBytes, formatNumber } from "../format.ts";
import classes from "./instances.module.css";

const MEASURES = [
  { key: "instances", label: "Instances", format: formatNumber },
  { key: "runningInstances", label: "Running", format: formatNumber },
  { key: "schedules", label: "Schedules", format: formatNumber },
  { key: "cpu", label: "CPU cores", format: formatNumber },
  { key: "memory", label: "Memory", format: formatBytes },
  { key: "storage", label: "Storage", format: formatBytes },
] as const;

export function Quota(): ReactNode {
  const quota = useQuery(trpc.me.queryOptions()).data?.quota;
  if (!quota) return null;
  return (
    <Paper component="section" aria-label="Quota" className={classes.quota}>
      {MEASURES.map(({ key, label, format }) => {
        const { used, limit } = quota[key];
        const full = limit !== null && used >= limit;
        return (
          <div key={key}>
            <Text size="xs" c="dimmed" fw={500}>
              {label}
            </Text>
            <Text size="lg" fw={600}>
              {format(used)}{" "}
              {limit !== null && (
                <Text span size="xs" c="dimmed" fw={400} className={classes.limit}>
                  of {format(limit)}
                </Text>
              )}
            </Text>
            {limit === null ? (
              <Text size="xs" c="dimmed" lh={1}>
                No limit
              </Text>
            ) : (
              <Progress
                mt={6}
                size={4}
                value={full ? 100 : (100 * used) / limit}
                color={full ? "yellow.5" : undefined}
                aria-label={`${label} quota used`}
              />
            )}
          </div>
        );
      })}
    </Paper>
  );
}
