/** The keys that are the worst of many cases, some in the suite `proxy` and some in `relay`. */
import type { Figure, Target } from "./bench.ts";
import { median } from "./rounds.ts";

const SUITES = ["proxy", "relay"] as const;
const TARGETS = {
  busyOwnerShare: { atLeast: 0.7 },
  neighbourSlowdown: { atMost: 25 },
} satisfies Record<string, Target>;

function worstOf(cases: number[][], target: Target): number[] {
  const rising = cases.toSorted((one, other) => median(one) - median(other));
  return rising.at("atLeast" in target ? 0 : -1) ?? [];
}

/** One suite's part of a combined key. Each case has a sample for each round. */
export function buildPart(key: keyof typeof TARGETS, suite: (typeof SUITES)[number], cases: number[][]): Figure {
  return { key: `${key}.${suite}`, samples: worstOf(cases, TARGETS[key]), target: TARGETS[key] };
}

/** Each combined key of which these figures hold a part. */
export function combine(figures: Figure[]): Figure[] {
  return Object.entries(TARGETS).flatMap(([key, target]) => {
    const parts = SUITES.map((suite) => figures.find((figure) => figure.key === `${key}.${suite}`)?.samples);
    const measured = parts.filter((samples) => samples !== undefined);
    const lacks = SUITES.filter((_, index) => !parts[index]);
    return measured.length > 0 ? [{ key, samples: worstOf(measured, target), target, lacks }] : [];
  });
}
