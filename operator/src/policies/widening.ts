import { LABEL } from "@humr/crds/labels";
import { componentLabels } from "../labels.ts";
import { ONECLI_PORT, PROXY_PORT, type PolicyConfig, type PolicySpec, type Rule } from "./build.ts";

/** Labels whose values differ from pod to pod, so that any requirement on them may be met by some pod. */
const VARYING_LABELS: readonly string[] = [
  LABEL.instance,
  LABEL.owner,
  LABEL.key,
  "app.kubernetes.io/version",
  "apps.kubernetes.io/pod-index",
  "controller-revision-hash",
  "pod-template-hash",
  "statefulset.kubernetes.io/pod-name",
];

function maySelect(selector: PolicySpec["podSelector"], labels: Record<string, string>): boolean {
  const exact = Object.entries(selector?.matchLabels ?? {}).map(([key, value]) => ({
    key,
    operator: "In",
    values: [value],
  }));
  return [...exact, ...(selector?.matchExpressions ?? [])].every(({ key, operator, values = [] }) => {
    if (VARYING_LABELS.includes(key)) return true;
    const value = Object.hasOwn(labels, key) ? labels[key] : undefined;
    const isListed = value !== undefined && values.includes(value);
    if (operator === "In" || operator === "NotIn") return isListed === (operator === "In");
    return (value !== undefined) === (operator === "Exists");
  });
}

function opens({ ports = [] }: Pick<Rule, "ports">, target: number): boolean {
  const covers = ({ protocol = "TCP", port, endPort }: NonNullable<Rule["ports"]>[number]): boolean => {
    if (protocol !== "TCP") return false;
    return typeof port === "number" ? port <= target && target <= (endPort ?? port) : port !== "metrics";
  };
  return ports.length === 0 || ports.some(covers);
}

/** What a policy that is not ours opens up, in words. Empty if it opens nothing of OneCLI or the agents. */
export function findWidening(
  namespace: string,
  { podSelector, policyTypes = [], ...rules }: PolicySpec,
  config: Pick<PolicyConfig, "RELEASE_NAME" | "RELEASE_NAMESPACE" | "AGENTS_NAMESPACE">,
): string[] {
  const ingress = policyTypes.includes("Ingress") ? (rules.ingress ?? []) : [];
  const egress = policyTypes.includes("Egress") ? (rules.egress ?? []) : [];
  const agent = componentLabels(config.RELEASE_NAME, "agent");
  const selectsAgents = namespace === config.AGENTS_NAMESPACE && maySelect(podSelector, agent);
  const opensService = (component: string, port: number): boolean =>
    namespace === config.RELEASE_NAMESPACE &&
    maySelect(podSelector, { ...componentLabels(config.RELEASE_NAME, component), ...CHART_LABELS }) &&
    ingress.some((rule) => opens(rule, port));
  return [
    selectsAgents && ingress.length > 0 && "traffic to agents",
    selectsAgents && egress.length > 0 && "traffic from agents",
    opensService("onecli", ONECLI_PORT) && "traffic to OneCLI's API",
    opensService("onecli-proxy", PROXY_PORT) && "traffic to OneCLI's proxy",
  ].filter((opening) => opening !== false);
}

const CHART_LABELS = { "app.kubernetes.io/name": "humr", "app.kubernetes.io/managed-by": "Helm" };
