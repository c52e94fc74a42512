/** What became of one thing that single-tenant Humr held. Scripts read this as JSON. It never holds a secret. */
export interface ReportItem {
  kind: string;
  name: string;
  /** `unchanged` was done before. `skipped` is left on purpose, and `failed` needs a remedy and another run. */
  outcome: "adopted" | "imported" | "unchanged" | "skipped" | "failed";
  owner?: string;
  /** What was done, or in a dry run would be. */
  changes: string[];
  /** What did not carry over, and what to do instead. */
  notes: string[];
}

export interface Report {
  items: ReportItem[];
  warnings: string[];
}
