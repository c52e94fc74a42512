import type { AuditEntry, FieldChange, NamedAgent } from "@humr/lib/onecli/audit";

type Change = Pick<Extract<AuditEntry, { kind: "change" }>, "action" | "changes" | "granted" | "revoked">;

const FIELDS: Partial<Record<string, string>> = {
  hostPattern: "Host",
  pathPattern: "Path",
  sentAs: "Sent as",
  expiresAt: "Expiry",
  allowPlainHttp: "Unencrypted HTTP",
  envNames: "Placeholder variables",
  allAgents: "All instances",
  defaultAction: "Requests that no rule decides",
  rateLimit: "Rate limit",
  label: "Name",
};

function describeField({ field, from, to }: FieldChange, isNew: boolean): string {
  const label = FIELDS[field] ?? field.charAt(0).toUpperCase() + field.slice(1);
  return `${label}: ${isNew ? "" : `${from ?? "none"} → `}${to ?? "none"}`;
}

/** What a change did, a line for each field. */
export function describeChange(change: Change, nameOf: (agent: NamedAgent) => string): string[] {
  const { action, changes, granted, revoked } = change;
  const list = (verb: string, agents: NamedAgent[]): string[] =>
    agents.length > 0 ? [`${verb} ${agents.map(nameOf).join(", ")}`] : [];
  const [now, before] = action.startsWith("rule.") ? ["Applies to", "Applied to"] : ["Granted to", "Taken from"];
  return [
    ...changes.map((each) => describeField(each, action.endsWith(".created"))),
    ...list(now, granted),
    ...list(before, revoked),
  ];
}
