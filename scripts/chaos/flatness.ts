// Whether the services' memory, sockets and timers stay flat through a soak.
import type { Verdict } from "./rules.ts";

const MIB = 1024 * 1024;

/** One reading of one container's metrics. */
export interface Sample {
  pod: string;
  at: number;
  metrics: Record<Measure, number>;
}

/**
 * Each measure's series, and how much it may grow: by `slack` or by `share`, whichever is more.
 * Garbage makes the heap a sawtooth, so its lowest point is compared, and the median of the others.
 */
const MEASURES = {
  residentMiB: { series: /^process_resident_memory_bytes /, unit: MIB, quantile: 0.5, slack: 16, share: 0.1 },
  heapMiB: { series: /^nodejs_heap_size_used_bytes /, unit: MIB, quantile: 0, slack: 4, share: 0.1 },
  sockets: { series: /^process_open_fds /, unit: 1, quantile: 0.5, slack: 8, share: 0.1 },
  timers: { series: /^nodejs_active_resources\{type="Timeout"\} /, unit: 1, quantile: 0.5, slack: 8, share: 0.1 },
};
export type Measure = keyof typeof MEASURES;
const NAMES = Object.keys(MEASURES) as Measure[];

/** Reads a `/metrics` page. With no timer, that series is absent. */
export function parseMetrics(page: string): Sample["metrics"] {
  const lines = page.split("\n");
  const read = (name: Measure): number => {
    const line = lines.find((each) => MEASURES[name].series.test(each));
    if (line === undefined && name !== "timers") throw new Error(`The metrics lack ${MEASURES[name].series.source}`);
    return Number(line?.split(" ").at(-1) ?? 0) / MEASURES[name].unit;
  };
  return Object.fromEntries(NAMES.map((name) => [name, read(name)])) as Sample["metrics"];
}

export interface Trend {
  pod: string;
  measure: Measure;
  /** Over the second quarter of the soak, since caches fill in the first, and over the last. NaN without a sample. */
  early: number;
  late: number;
  limit: number;
}

export function trendsOf(samples: Sample[]): Trend[] {
  const [first = 0, last = 0] = [samples[0]?.at, samples.at(-1)?.at];
  const quarterOf = ({ at }: Sample): number => Math.min(Math.floor((4 * (at - first)) / (last - first)), 3);
  return [...Map.groupBy(samples, ({ pod }) => pod)].flatMap(([pod, own]) =>
    NAMES.map((measure) => {
      const { quantile, slack, share } = MEASURES[measure];
      const level = (quarter: number): number => {
        const values = own.filter((sample) => quarterOf(sample) === quarter).map(({ metrics }) => metrics[measure]);
        return values.sort((one, other) => one - other)[Math.floor(values.length * quantile)] ?? NaN;
      };
      const early = level(1);
      return { pod, measure, early, late: level(3), limit: early + Math.max(slack, early * share) };
    }),
  );
}

/** A container that was replaced fails too, since that hides any growth. */
export function checkFlatness(samples: Sample[]): Verdict {
  const trends = trendsOf(samples);
  const violations = trends.flatMap(({ pod, measure, early, late, limit }) => {
    if (Number.isNaN(early + late)) return [`${pod} did not run throughout`];
    return late > limit ? [`${measure} of ${pod} grew from ${early.toFixed(0)} to ${late.toFixed(0)}`] : [];
  });
  return { checked: trends.length, violations: [...new Set(violations)] };
}
