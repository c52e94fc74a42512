import { expect, test } from "@playwright/test";
import {
  api,
  cleanUpAfterEach,
  createInstance,
  createTemplate,
  eventsOf,
  holds,
  operatorMetric,
  podOf,
  poll,
  releaseApi,
  testMetadata,
  waitForNewPod,
  waitForState,
  whileForbidden,
} from "./support.ts";

cleanUpAfterEach();

const policies = {
  "humr-agents": api.networkPolicies,
  "humr-onecli": releaseApi("networkPolicies"),
  "humr-onecli-proxy": releaseApi("networkPolicies"),
};

for (const [name, collection] of Object.entries(policies)) {
  test(`${name} is back within 2 seconds of an edit or a delete`, async () => {
    const { spec } = await collection.get(name);
    expect(spec.ingress.map((rule) => rule.from.length > 0)).toEqual([true]);
    const expectRestored = () => poll(async () => (await collection.get(name))?.spec, 2000).toEqual(spec);

    await collection.patch(name, { spec: { ingress: [{}], podSelector: { matchLabels: { added: "label" } } } });
    await expectRestored();
    await collection.delete(name);
    await expectRestored();
  });
}

test("no pod is started while the agents' policy is missing", async () => {
  const templateName = await createTemplate();
  let name;
  await whileForbidden("networkpolicies.networking.k8s.io", async () => {
    await api.networkPolicies.delete("humr-agents");
    name = await createInstance({ templateName });
    await waitForState(name, "starting/NetworkPolicyPending");
    await holds(async () => expect(await podOf(name)).toBeUndefined(), 1000);
  });
  await waitForNewPod(name);
  expect(await api.networkPolicies.get("humr-agents")).toBeDefined();
});

test("a foreign policy that widens access raises an Event and a metric, and one that does not is let be", async () => {
  expect(await operatorMetric("widening_policies")).toBe(0);
  const selecting = (matchLabels) => ({
    metadata: testMetadata("foreign"),
    spec: { podSelector: { matchLabels }, ingress: [{}] },
  });
  const [harmless, widening] = [selecting({ app: "other" }), selecting({ "humr.ai/owner": "nobody" })];
  await api.networkPolicies.create(harmless);
  await api.networkPolicies.create(widening);

  await poll(() => eventsOf(widening.metadata.name)).toEqual(["Warning IsolationWidened"]);
  expect(await eventsOf(harmless.metadata.name)).toEqual([]);
  expect(await operatorMetric("widening_policies")).toBe(1);
  await api.networkPolicies.delete(widening.metadata.name);
  await poll(() => operatorMetric("widening_policies")).toBe(0);
});
