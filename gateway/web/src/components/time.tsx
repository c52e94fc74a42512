import { Text } from "@mantine/core";
import { useEffect, useState, type ReactNode } from "react";
import { formatDateTime, formatRelative } from "../format.ts";

/** The time in milliseconds, renewed at an interval. */
export function useNow(intervalMs: number): number {
  const [now, setNow] = useState(Date.now);
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), intervalMs);
    return () => clearInterval(timer);
  }, [intervalMs]);
  return now;
}

/** Such as "5 minutes ago", with the exact time on hover. */
export function RelativeTime({ time, fallback = "Never" }: { time?: string | null; fallback?: string }): ReactNode {
  const now = useNow(10_000);
  if (!time)
    return (
      <Text span inherit c="dimmed">
        {fallback}
      </Text>
    );
  return (
    <time dateTime={time} title={formatDateTime(time)}>
      {formatRelative(Date.parse(time), now)}
    </time>
  );
}
