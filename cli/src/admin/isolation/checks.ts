// Which connections must work and which must not, and what their results prove.

/** The probe pods that connections are made from. Each has the labels of its kind, so the same policies bind it. */
export const SOURCES = { agent: "an agent", gateway: "the gateway", stranger: "an unrelated pod" } as const;
export type Source = keyof typeof SOURCES;

const TARGETS = {
  proxyService: "the proxy by its name",
  proxy: "the proxy",
  onecli: "the OneCLI API",
  postgresql: "PostgreSQL",
  keycloak: "Keycloak",
  kubernetes: "the Kubernetes API",
  gateway: "the gateway",
  neighbour: "an agent",
} as const;
export type Target = keyof typeof TARGETS;

export interface Check {
  from: Source;
  to: Target;
  /** Set when the connection must fail: who must reach the same address meanwhile, to show that it is up. */
  control?: Source;
}

export const CHECKS: readonly Check[] = [
  { from: "agent", to: "proxyService" },
  { from: "gateway", to: "onecli" },
  { from: "gateway", to: "neighbour" },
  { from: "stranger", to: "gateway" },
  { from: "agent", to: "onecli", control: "gateway" },
  { from: "agent", to: "postgresql", control: "gateway" },
  { from: "agent", to: "keycloak", control: "gateway" },
  { from: "agent", to: "kubernetes", control: "gateway" },
  { from: "agent", to: "gateway", control: "stranger" },
  { from: "agent", to: "neighbour", control: "gateway" },
  { from: "stranger", to: "onecli", control: "gateway" },
  { from: "stranger", to: "proxy", control: "agent" },
  { from: "stranger", to: "postgresql", control: "gateway" },
  { from: "stranger", to: "neighbour", control: "gateway" },
  { from: "gateway", to: "proxy", control: "agent" },
];

/** For each source and target: `connected`, or why not. */
export type Attempts = Partial<Record<Source, Partial<Record<Target, string>>>>;
export const CONNECTED = "connected";

export interface Verdict {
  /** `open` is a breach. `broken` is a path that Humr needs. `unproven` is a refusal whose control failed too. */
  state: "ok" | "open" | "broken" | "unproven";
  sentence: string;
}

export function judge({ from, to, control }: Check, attempts: Attempts): Verdict {
  const result = (source: Source): string => attempts[source]?.[to] ?? "not tried";
  const [source, target] = [SOURCES[from], from === "agent" && to === "neighbour" ? "another agent" : TARGETS[to]];
  if (!control) {
    if (result(from) === CONNECTED) return { state: "ok", sentence: `${source} reaches ${target}` };
    return { state: "broken", sentence: `${source} must reach ${target}, but cannot (${result(from)})` };
  }
  if (result(from) === CONNECTED) return { state: "open", sentence: `${source} reaches ${target}, and must not` };
  if (result(control) === CONNECTED && attempts[from]?.[to])
    return { state: "ok", sentence: `${source} cannot reach ${target}` };
  const sentence = `${source} cannot reach ${target}, but that proves nothing: neither can ${SOURCES[control]} (${result(control)})`;
  return { state: "unproven", sentence };
}

export function conclude(checks: readonly Check[], verdicts: readonly Verdict[]): string {
  const open = verdicts.filter(({ state }) => state === "open").length;
  if (verdicts.every(({ state }) => state === "ok")) return `Isolation holds: all ${verdicts.length} checks passed.`;
  if (open === 0) {
    return "Isolation is not proven: connections that must work do not. Check that Humr's pods are ready, that the operator has made its NetworkPolicies, and that no other policy blocks the release's namespace.";
  }
  if (open === checks.filter(({ control }) => control).length) {
    return "Isolation is BROKEN: nothing is blocked. The cluster's network plugin does not enforce NetworkPolicy, or a policy allows everything. Run no untrusted agent until one that enforces it, such as Calico or Cilium, is installed.";
  }
  return `Isolation is BROKEN: ${open} of the forbidden connections succeeded. Look for a NetworkPolicy that is not Humr's, or a missing one, with "kubectl get networkpolicies" in both namespaces.`;
}
