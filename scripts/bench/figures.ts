import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import type { Figure, Target } from "./bench.ts";
import { median } from "./rounds.ts";

const round = (value: number): number => Number(value.toPrecision(4));

export function isMissed({ samples, target }: Figure): boolean {
  if (!target) return false;
  const value = median(samples);
  return !("atLeast" in target ? value >= target.atLeast : value <= target.atMost);
}

const describe = (target: Target): string => ("atLeast" in target ? `>= ${target.atLeast}` : `<= ${target.atMost}`);

export function renderTable(figures: Figure[]): string {
  const rows = [
    ["Figure", "Median", "Spread", "Target", ""],
    ...figures.map((figure) => {
      const { key, samples, target } = figure;
      const spread = samples.length > 1 ? `${round(Math.min(...samples))} to ${round(Math.max(...samples))}` : "";
      const verdict = target ? [describe(target), isMissed(figure) ? "MISSED" : "met"] : [];
      return [key, String(round(median(samples))), spread, ...verdict];
    }),
  ];
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0)) + 2;
  return rows.map((row) => row.reduce((line, cell, column) => line + cell.padEnd(width(column)), "").trim()).join("\n");
}

/** Keeps the figures of suites that did not run. */
export function saveFigures(file: string, figures: Figure[]): void {
  const saved = existsSync(file) ? (JSON.parse(readFileSync(file, "utf8")) as Record<string, number>) : {};
  for (const { key, samples } of figures) saved[key] = round(median(samples));
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, `${JSON.stringify(saved, undefined, 2)}\n`);
}
