import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Figure, Target } from "./bench.ts";
import { combine } from "./combined.ts";
import { median } from "./rounds.ts";

const round = (value: number): number => Number(value.toPrecision(4));

export function isMissed({ samples, target }: Figure): boolean {
  if (!target) return false;
  const value = median(samples);
  return !("atLeast" in target ? value >= target.atLeast : value <= target.atMost);
}

const describe = (target: Target): string => ("atLeast" in target ? `>= ${target.atLeast}` : `<= ${target.atMost}`);

function judge(figure: Figure): string {
  const { lacks } = figure;
  if (!lacks?.length) return isMissed(figure) ? "MISSED" : "met";
  return `${isMissed(figure) ? "MISSED" : "undecided"}: the suite ${lacks.join(" and ")} has not measured its part`;
}

export function renderTable(figures: Figure[]): string {
  const rows = [
    ["Figure", "Median", "Spread", "Target", ""],
    ...figures.map((figure) => {
      const { key, samples, target } = figure;
      const spread = samples.length > 1 ? `${round(Math.min(...samples))} to ${round(Math.max(...samples))}` : "";
      const verdict = target ? [describe(target), judge(figure)] : [];
      return [key, String(round(median(samples))), spread, ...verdict];
    }),
  ];
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0)) + 2;
  return rows.map((row) => row.reduce((line, cell, column) => line + cell.padEnd(width(column)), "").trim()).join("\n");
}

/** Keeps the figures of suites that did not run. A combined key is written only when the file has all its parts. */
export function saveFigures(file: string, figures: Figure[]): void {
  const saved = existsSync(file) ? (JSON.parse(readFileSync(file, "utf8")) as Record<string, number>) : {};
  for (const { key, samples } of figures) saved[key] = round(median(samples));
  const known = Object.entries(saved).map(([key, value]) => ({ key, samples: [value] }));
  for (const { key, samples, lacks } of combine(known)) if (!lacks?.length) saved[key] = median(samples);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, `${JSON.stringify(saved, undefined, 2)}\n`);
}
