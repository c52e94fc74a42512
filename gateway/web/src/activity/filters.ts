const MINUTE = 60_000;
const HOUR = 60 * MINUTE;

export const RANGES = [
  { value: "1h", label: "Last hour", buckets: 60, bucketMs: MINUTE },
  { value: "24h", label: "Last 24 hours", buckets: 48, bucketMs: 30 * MINUTE },
  { value: "7d", label: "Last 7 days", buckets: 42, bucketMs: 4 * HOUR },
  { value: "30d", label: "Last 30 days", buckets: 30, bucketMs: 24 * HOUR },
] as const;
export type Range = (typeof RANGES)[number];

export const SHOWN = [
  { value: "", label: "All requests" },
  { value: "allowed", label: "Allowed" },
  { value: "refused", label: "Refused" },
  { value: "changes", label: "Changes to settings" },
];

/** What the list, the chart and the export all filter by. */
export interface Filter {
  instanceId?: string;
  credentialId?: string;
  host?: string;
  outcome?: "allowed" | "refused";
}

export interface View {
  range: Range;
  kind: "request" | "change";
  filter: Filter;
}

/** The view is kept in the page's query, so that it can be linked to. Values that mean nothing are ignored. */
export function readView(query: URLSearchParams): View {
  const range = RANGES.find(({ value }) => value === query.get("range")) ?? RANGES[1];
  const text = (name: string): string | undefined => query.get(name)?.trim() || undefined;
  const show = query.get("show");
  if (show === "changes") return { range, kind: "change", filter: { instanceId: text("instance") } };
  const outcome = show === "allowed" || show === "refused" ? show : undefined;
  return {
    range,
    kind: "request",
    filter: { instanceId: text("instance"), credentialId: text("credential"), host: text("host"), outcome },
  };
}

/** The range up to now, with its buckets on round times of the user's clock. */
export function windowOf({ buckets, bucketMs }: Range, nowMs: number): { from: string; to: string } {
  const offsetMs = new Date(nowMs).getTimezoneOffset() * MINUTE;
  const end = (Math.floor((nowMs - offsetMs) / bucketMs) + 1) * bucketMs + offsetMs;
  return { from: new Date(end - buckets * bucketMs).toISOString(), to: new Date(end).toISOString() };
}

export function exportUrl({ kind, filter }: View, from: string): string {
  const given = Object.entries({ ...filter, kind, from }).filter(([, value]) => Boolean(value));
  return `/api/audit.csv?${new URLSearchParams(given).toString()}`;
}
