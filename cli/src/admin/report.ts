import type { Subject } from "@humr/crds/subject";
import { EXIT } from "../exit.ts";

/** What became of one thing that single-tenant Humr held. Scripts read this as JSON. It never holds a secret. */
export interface ReportItem {
  kind: string;
  name: string;
  /** `unchanged` was done before. `skipped` is left on purpose, and `failed` needs a remedy and another run. */
  outcome: "adopted" | "imported" | "unchanged" | "skipped" | "failed";
  owner?: Subject;
  /** What was done, or in a dry run would be. */
  changes: string[];
  /** What did not carry over, and what to do instead. */
  notes: string[];
}

export interface Report {
  items: ReportItem[];
  warnings: string[];
}

export interface OutputOptions {
  dryRun?: boolean;
  json?: boolean;
}

/** Names come from users, and must not move the terminal's cursor. */
const asText = (line: string): string => line.replace(/[\p{Cc}\p{Cf}]/gu, "\uFFFD");

export function printItem({ kind, name, outcome, owner, changes, notes }: ReportItem): void {
  const lines = [
    `${kind} ${name}: ${outcome}${owner === undefined ? "" : `, owner ${owner}`}`,
    ...changes.map((change) => `  ${change}`),
    ...notes.map((note) => `  ! ${note}`),
  ];
  console.log(lines.map(asText).join("\n"));
}

/** Ends the output, whose items are already printed unless it is JSON. Returns the exit code. */
export function printEnd({ items, warnings }: Report, { dryRun = false, json }: OutputOptions): number {
  if (json) console.log(JSON.stringify({ dryRun, items, warnings }, undefined, 2));
  else {
    for (const warning of warnings) console.error(asText(`warning: ${warning}`));
    const counts = [...Map.groupBy(items, ({ outcome }) => outcome)].map(([name, some]) => `${some.length} ${name}`);
    console.log(`\n${counts.join(", ") || "No items"}.${dryRun ? " This was a dry run: nothing was changed." : ""}`);
  }
  return items.some(({ outcome }) => outcome === "failed") ? EXIT.failed : EXIT.ok;
}
