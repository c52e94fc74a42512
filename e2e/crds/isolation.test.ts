import { expect, test } from "@playwright/test";
import { AGENTS_NAMESPACE, apply, kubectl, list, RELEASE_NAMESPACE } from "../support/cluster.ts";
import { humr } from "./support.ts";

const POLICY = "e2e-breach";
const probes = { matchLabels: { "humr.ai/probe": "isolation" } };
const checkIsolation = (...args) => humr(["admin", "check-isolation", ...args]);
const failuresOf = ({ stdout }) => stdout.split("\n").filter((line) => line.startsWith("FAIL"));

/** Lets every probe send anywhere, and reach the pods that match in the given namespaces. */
async function breach(namespaces, podSelector) {
  const policy = (namespace, name, spec) => ({
    apiVersion: "networking.k8s.io/v1",
    kind: "NetworkPolicy",
    metadata: { name: `${POLICY}-${name}`, namespace, labels: { e2e: POLICY } },
    spec,
  });
  const ingress = [{ from: [{ namespaceSelector: {}, podSelector: probes }] }];
  for (const namespace of namespaces) {
    const out = policy(namespace, "out", { podSelector: probes, policyTypes: ["Egress"], egress: [{}] });
    await apply(
      [out, policy(namespace, "in", { podSelector, policyTypes: ["Ingress"], ingress })],
      "--namespace",
      namespace,
    );
  }
}

test.afterEach(async () => {
  for (const namespace of [RELEASE_NAMESPACE, AGENTS_NAMESPACE]) {
    await kubectl(["delete", "networkpolicies", "--namespace", namespace, "--selector", `e2e=${POLICY}`]);
  }
  expect(await list("pods", "--all-namespaces", "--selector", "humr.ai/probe")).toEqual([]);
});

test("passes on this cluster, which enforces the policies", async () => {
  const result = await checkIsolation();
  expect(result).toMatchObject({ code: 0, stdout: expect.stringContaining("Isolation holds: all 15 checks passed.") });
});

test("names the one path that a foreign policy opens", async () => {
  await breach([RELEASE_NAMESPACE], { matchLabels: { "app.kubernetes.io/component": "onecli" } });
  const result = await checkIsolation();
  expect(failuresOf(result)).toEqual(["FAIL  an unrelated pod reaches the OneCLI API, and must not"]);
  expect(result).toMatchObject({ code: 1, stdout: expect.stringContaining("Look for a NetworkPolicy") });
});

test("blames the network plugin when nothing is blocked", async () => {
  await breach([RELEASE_NAMESPACE, AGENTS_NAMESPACE], {
    matchExpressions: [{ key: "app.kubernetes.io/instance", operator: "Exists" }],
  });
  const result = await checkIsolation();
  expect(result).toMatchObject({ code: 1, stdout: expect.stringContaining("does not enforce NetworkPolicy") });
});

test("says what is wrong when it cannot run", async () => {
  expect(await checkIsolation("--release", "absent")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("no pod of the release absent"),
  });
  const unstartable = await checkIsolation("--image", "NotAnImage", "--timeout", "2");
  expect(unstartable).toMatchObject({ code: 1, stderr: expect.stringContaining("did not start") });
});
