import { Box, ColorSwatch, Group, Stack, Text } from "@mantine/core";
import { useElementSize } from "@mantine/hooks";
import type { ReactNode } from "react";
import type { AuditCounts } from "../api/types.ts";
import { formatDateTime, formatNumber } from "../format.ts";

const HEIGHT = 180;
const MARGIN = { top: 8, right: 16, bottom: 22, left: 36 };
const PLOT_HEIGHT = HEIGHT - MARGIN.top - MARGIN.bottom;
const LABEL_WIDTH = 90;
const SERIES = [
  { key: "allowed", label: "Allowed", color: "var(--humr-allowed)" },
  { key: "refused", label: "Refused", color: "var(--humr-refused)" },
] as const;

const compact = new Intl.NumberFormat("en", { notation: "compact" });
const timeOfDay = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const dayOfMonth = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });

/** A round number at or above the highest bar, whose half is whole too. */
function axisTop(highest: number): number {
  const step = 2 * 10 ** Math.max(0, Math.floor(Math.log10(highest / 2)));
  return Math.max(2, Math.ceil(highest / step) * step);
}

function Bars({ counts: { buckets, bucketSeconds }, width }: { counts: AuditCounts; width: number }): ReactNode {
  const top = axisTop(Math.max(1, ...buckets.map(({ allowed, refused }) => allowed + refused)));
  const slot = (width - MARGIN.left - MARGIN.right) / buckets.length;
  const base = MARGIN.top + PLOT_HEIGHT;
  // One refusal among thousands must still be seen.
  const heightOf = (count: number): number => count && Math.max(2, (count / top) * PLOT_HEIGHT);
  const labelEvery = 6 * Math.ceil(LABEL_WIDTH / slot / 6);
  const label = bucketSeconds > 3600 ? dayOfMonth : timeOfDay;
  return (
    <g fontSize={11} fill="var(--mantine-color-dimmed)">
      {[0, top / 2, top].map((count) => (
        <g key={count} transform={`translate(0 ${base - heightOf(count)})`}>
          <line x1={MARGIN.left} x2={width} stroke="var(--humr-line)" />
          <text x={MARGIN.left - 8} dy="0.32em" textAnchor="end">
            {compact.format(count)}
          </text>
        </g>
      ))}
      {buckets.map(({ start, allowed, refused }, index) => (
        <g key={start} transform={`translate(${MARGIN.left + index * slot} 0)`}>
          <title>{`${formatDateTime(start)}: ${formatNumber(allowed)} allowed, ${formatNumber(refused)} refused`}</title>
          <rect width={slot} height={base} fill="transparent" />
          <rect
            x={slot * 0.12}
            width={slot * 0.76}
            y={base - heightOf(allowed)}
            height={heightOf(allowed)}
            fill={SERIES[0].color}
          />
          <rect
            x={slot * 0.12}
            width={slot * 0.76}
            y={base - heightOf(allowed) - heightOf(refused)}
            height={heightOf(refused)}
            fill={SERIES[1].color}
          />
          {index % labelEvery === 0 && <text y={HEIGHT - 4}>{label.format(new Date(start))}</text>}
        </g>
      ))}
    </g>
  );
}

/** Allowed and refused requests over time, as stacked bars. */
export function Chart({ counts }: { counts: AuditCounts }): ReactNode {
  const { ref, width } = useElementSize<HTMLDivElement>();
  const totals = SERIES.map((series) => ({
    ...series,
    total: formatNumber(counts.buckets.reduce((sum, bucket) => sum + bucket[series.key], 0)),
  }));
  return (
    <Stack p="md">
      <Group gap="xl">
        {totals.map(({ key, label, color, total }) => (
          <div key={key}>
            <Group gap={6}>
              <ColorSwatch color={color} size={10} radius={2} withShadow={false} />
              <Text size="xs" c="dimmed" fw={500}>
                {label}
              </Text>
            </Group>
            <Text size="xl" fw={600}>
              {total}
            </Text>
          </div>
        ))}
      </Group>
      <Box ref={ref} h={HEIGHT}>
        <svg
          width="100%"
          height={HEIGHT}
          role="img"
          aria-label={`Requests over time: ${totals.map(({ key, total }) => `${total} ${key}`).join(", ")}`}
        >
          {width > 0 && <Bars counts={counts} width={width} />}
        </svg>
      </Box>
    </Stack>
  );
}
