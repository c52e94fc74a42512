import type { NetworkPolicy } from "@humr/lib/kube/resources";
import { componentLabels, MANAGED_BY, RELEASE_LABEL } from "../labels.ts";
import type { OperatorConfig } from "../settings.ts";

export const ONECLI_PORT = 10_254;
export const PROXY_PORT = 10_255;

export type PolicySpec = NonNullable<NetworkPolicy["spec"]>;
export type Rule = NonNullable<PolicySpec["egress"]>[number];
export type Policy = NetworkPolicy & { metadata: { namespace: string }; spec: PolicySpec };

export type PolicyConfig = Pick<
  OperatorConfig,
  | "RELEASE_NAME"
  | "RELEASE_NAMESPACE"
  | "AGENTS_NAMESPACE"
  | "DNS_PEERS"
  | "DNS_PORTS"
  | "DATABASE_EGRESS"
  | "ISSUER_EGRESS"
  | "ONECLI_EGRESS"
  | "PROXY_EGRESS"
>;

/** All that OneCLI and the agents may do. Policies only add, so the chart's default-deny holds while one is missing. */
export function buildPolicies(config: PolicyConfig): Record<"onecli" | "proxy" | "agents", Policy> {
  const { RELEASE_NAME: release, RELEASE_NAMESPACE: services, AGENTS_NAMESPACE: agents } = config;
  const namespaceOf = (component: string): string => (component === "agent" ? agents : services);
  // Both selectors in one peer: in two, either alone would do.
  const peer = (component: string): NonNullable<Rule["to"]>[number] => ({
    namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": namespaceOf(component) } },
    podSelector: { matchLabels: componentLabels(release, component) },
  });
  const tcp = (port: number | string): Rule["ports"] => [{ protocol: "TCP", port }];
  const dns: Rule = {
    to: config.DNS_PEERS,
    ports: config.DNS_PORTS.flatMap((port) => ["UDP", "TCP"].map((protocol) => ({ protocol, port }))),
  };
  const policy = (suffix: string, component: string, rules: Pick<PolicySpec, "ingress" | "egress">): Policy => ({
    metadata: {
      name: `${release}-${suffix}`,
      namespace: namespaceOf(component),
      labels: { ...MANAGED_BY, [RELEASE_LABEL]: release },
    },
    spec: {
      podSelector: { matchLabels: componentLabels(release, component) },
      policyTypes: ["Ingress", "Egress"],
      ...rules,
    },
  });

  return {
    onecli: policy("onecli", "onecli", {
      ingress: [{ from: [peer("gateway"), peer("operator")], ports: tcp(ONECLI_PORT) }],
      egress: [dns, ...config.DATABASE_EGRESS, ...config.ISSUER_EGRESS, ...config.ONECLI_EGRESS],
    }),
    proxy: policy("onecli-proxy", "onecli-proxy", {
      ingress: [{ from: [peer("agent")], ports: tcp(PROXY_PORT) }],
      egress: [dns, ...config.DATABASE_EGRESS, ...config.PROXY_EGRESS],
    }),
    agents: policy("agents", "agent", {
      // Any port: each template has its own, and not every network plugin resolves a port's name.
      ingress: [{ from: [peer("gateway")] }],
      egress: [dns, { to: [peer("onecli-proxy")], ports: tcp(PROXY_PORT) }],
    }),
  };
}
