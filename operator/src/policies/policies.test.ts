import { configWith } from "../../test/world.ts";
import { buildPolicies } from "./build.ts";
import { findWidening } from "./widening.ts";

/** As the API server gets them. */
const sent = (environment) => JSON.parse(JSON.stringify(buildPolicies(configWith(environment))));
const podsOf = (component) => ({
  matchLabels: { "app.kubernetes.io/instance": "humr", "app.kubernetes.io/component": component },
});
const peer = (namespace, component) => ({
  namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": namespace } },
  podSelector: podsOf(component),
});
const tcp = (port) => [{ protocol: "TCP", port }];

test("each part admits only its callers, and agents reach only DNS and the proxy", () => {
  const { onecli, proxy, agents } = sent();
  expect(onecli.spec.ingress).toEqual([
    { from: [peer("humr", "gateway"), peer("humr", "operator")], ports: tcp(10254) },
  ]);
  expect(proxy.spec.ingress).toEqual([{ from: [peer("humr-agents", "agent")], ports: tcp(10255) }]);
  expect(agents.spec.ingress).toEqual([{ from: [peer("humr", "gateway")] }]);
  expect(agents.spec.egress).toEqual([
    {
      to: [expect.objectContaining({ podSelector: { matchLabels: { "k8s-app": "kube-dns" } } })],
      ports: [{ protocol: "UDP", port: 53 }, ...tcp(53)],
    },
    { to: [peer("humr", "onecli-proxy")], ports: tcp(10255) },
  ]);
});

test("DNS can be on another port and in another namespace, for all three", () => {
  const to = [{ namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": "openshift-dns" } } }];
  for (const { spec } of Object.values(sent({ DNS_PEERS: JSON.stringify(to), DNS_PORTS: "5353" }))) {
    expect(spec.egress[0]).toEqual({ to, ports: [{ protocol: "UDP", port: 5353 }, ...tcp(5353)] });
  }
});

const [API, PROXY, TO, FROM] = ["to OneCLI's API", "to OneCLI's proxy", "to agents", "from agents"].map(
  (text) => `traffic ${text}`,
);
const expression = (key, operator, values) => ({ matchExpressions: [{ key, operator, values }] });
const COMPONENT = "app.kubernetes.io/component";

test.each([
  ["default-deny", "humr-agents", {}, []],
  ["allow-all", "humr-agents", { ingress: [{}], egress: [{}] }, [TO, FROM]],
  ["rules of a type that is not in force", "humr-agents", { policyTypes: ["Ingress"], egress: [{}] }, []],
  [
    "one owner's agents",
    "humr-agents",
    { podSelector: { matchLabels: { "humr.ai/owner": "a" } }, egress: [{}] },
    [FROM],
  ],
  ["other pods", "humr-agents", { podSelector: { matchLabels: { app: "cache" } }, ingress: [{}] }, []],
  ["all but agents", "humr-agents", { podSelector: expression(COMPONENT, "NotIn", ["agent"]), ingress: [{}] }, []],
  ["pods without some label", "humr-agents", { podSelector: expression("app", "DoesNotExist"), ingress: [{}] }, [TO]],
  ["allow-all", "humr", { ingress: [{}] }, [API, PROXY]],
  ["the metrics port", "humr", { ingress: [{ ports: tcp(9090) }, { ports: tcp("metrics") }] }, []],
  ["a port range", "humr", { ingress: [{ ports: [{ port: 10255, endPort: 11000 }] }] }, [PROXY]],
  ["a named port", "humr", { podSelector: podsOf("onecli"), ingress: [{ ports: tcp("http") }] }, [API]],
  ["UDP", "humr", { ingress: [{ ports: [{ protocol: "UDP" }] }] }, []],
  ["the gateway", "humr", { podSelector: podsOf("gateway"), ingress: [{}] }, []],
])("%s in %s", (_name, namespace, spec, openings) => {
  expect(
    findWidening(namespace, { podSelector: {}, policyTypes: ["Ingress", "Egress"], ...spec }, configWith()),
  ).toEqual(openings);
});
