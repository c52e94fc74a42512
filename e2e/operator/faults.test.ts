import { expect, test } from "@playwright/test";
import { kubectl, servicePods } from "../support/cluster.ts";
import { killService } from "../support/faults.ts";
import { uniqueName } from "../support/keycloak.ts";
import {
  api,
  claimsOf,
  cleanUpAfterEach,
  countAgents,
  createInstance,
  createTemplate,
  createTenant,
  expectSamePod,
  holds,
  HOME_VOLUME,
  keyOf,
  leader,
  operatorMetric,
  poll,
  releaseApi,
  setSpec,
  statusOf,
  testMetadata,
  waitForNewPod,
  waitForState,
  waitForWebhook,
  whileDown,
  whileForbidden,
} from "./support.ts";

cleanUpAfterEach();

test("a leader killed mid-reconcile leaves each instance whole, once, and within the quota", async () => {
  const owner = uniqueName("owner");
  await createTenant({ subject: owner, quota: { instances: 30 } });
  const fields = { owner, templateName: await createTemplate({ mounts: HOME_VOLUME }), desiredState: "hibernated" };
  const selector = { labelSelector: `humr.ai/owner=${owner}` };
  const count = async (kind, text = "") =>
    (await api[kind].list(selector)).filter((item) => JSON.stringify(item).includes(text)).length;
  const terms = async () => (await releaseApi("leases").get("humr-operator")).spec.leaseTransitions;
  const termsBefore = await terms();

  // So the leader is sure to die with claims, agents and Secrets made, and no StatefulSet yet.
  await whileForbidden("statefulsets.apps", async () => {
    await Promise.all(Array.from({ length: 35 }, () => createInstance(fields)));
    await poll(() => count("secrets")).toBeGreaterThan(10);
    await killService(await leader());
  });

  await poll(terms).toBeGreaterThan(termsBefore);
  // An instance is already hibernated while its agent waits to be registered. It is whole once it is applied.
  const statuses = ["currentState: hibernated", "reason: Applied", "QuotaExceeded"];
  await poll(() => Promise.all(statuses.map((text) => count("configMaps", text)))).toEqual([30, 30, 5]);
  expect(await Promise.all(["statefulSets", "secrets", "volumeClaims"].map((kind) => count(kind)))).toEqual([
    30, 30, 30,
  ]);
  await poll(async () => (await servicePods("operator")).length).toBe(2);
  await waitForWebhook();
});

test("a leader that loses the Lease stops writing, and an abandoned Lease is taken over", async () => {
  const name = await createInstance({ templateName: "shell", desiredState: "hibernated" });
  await waitForState(name, "hibernated");
  expect(await operatorMetric("leader")).toBe(1);

  await releaseApi("leases").patch("humr-operator", { spec: { holderIdentity: "someone-else" } });
  await poll(() => operatorMetric("leader")).toBe(0);
  await api.statefulSets.delete(name);
  await setSpec(name, { templateName: "shell", desiredState: "hibernated", name: "The webhook still answers" });
  await holds(async () => expect(await api.statefulSets.get(name)).toBeUndefined());

  await poll(() => api.statefulSets.get(name)).toBeDefined();
  expect(await operatorMetric("leader")).toBe(1);
});

test("while the operator is down writes are refused, and afterwards it cleans up and rewrites nothing", async () => {
  const templateName = await createTemplate({ mounts: HOME_VOLUME });
  const owner = uniqueName("owner");
  const tenant = await createTenant({ subject: owner });
  const [running, doomed] = await Promise.all([
    createInstance({ templateName, owner }),
    createInstance({ templateName, desiredState: "hibernated" }),
  ]);
  const pod = await waitForNewPod(running);
  await waitForState(doomed, "hibernated");
  await poll(async () => (await api.tenants.get(tenant)).status?.usage.runningInstances).toBe(1);
  const key = await keyOf(doomed);

  await whileDown("operator", async () => {
    await expect(createInstance({ templateName })).rejects.toThrow("failed calling webhook");
    await api.configMaps.create({ metadata: testMetadata("plain") });
    const tryDelete = (...args) => kubectl(["delete", "configmap", doomed, "--dry-run=server", ...args]);
    await expect(tryDelete()).rejects.toThrow("failed calling webhook");
    await tryDelete("--as=system:serviceaccount:kube-system:namespace-controller");
    const collector = "--as=system:serviceaccount:kube-system:generic-garbage-collector";
    await kubectl(["delete", "configmap", doomed, "--wait=false", collector]);
  });
  await poll(() => api.configMaps.get(doomed)).toBeUndefined();
  await poll(() => claimsOf(doomed)).toEqual([]);
  expect(await countAgents(key)).toBe(0);
  await poll(async () => (await api.agentTemplates.get(templateName)).status.instances).toBe(1);

  // Each term counts its own writes, and the leader hands over when it is stopped.
  const former = await leader();
  await releaseApi("pods").delete(former);
  await poll(async () => [undefined, former].includes(await leader())).toBe(false);
  await poll(async () => (await servicePods("operator")).length).toBe(2);
  await poll(() => operatorMetric("reconcile_seconds_count", 'queue="instances"')).toBeGreaterThan(0);
  await holds(async () => expect(await operatorMetric("writes_total")).toBe(0));
  await expectSamePod(running, pod);

  await waitForWebhook();
  await setSpec(running, { templateName, desiredState: "hibernated" });
  await poll(() => operatorMetric("writes_total")).toBeGreaterThan(0);
});

test("an outage of OneCLI restarts no pod and holds up no wake, and new instances wait for it", async () => {
  const templateName = await createTemplate();
  const [running, resting] = await Promise.all([
    createInstance({ templateName }),
    createInstance({ templateName, desiredState: "hibernated" }),
  ]);
  const pod = await waitForNewPod(running);
  await waitForState(resting, "hibernated");

  let newcomer;
  await whileDown("onecli", async () => {
    await api.secrets.delete(`agent-${await keyOf(running)}`);
    newcomer = await createInstance({ templateName });
    await waitForState(newcomer, "starting/RegistrationPending");
    expect(JSON.stringify(await statusOf(newcomer))).not.toMatch(/onecli/i);
    await setSpec(resting, { templateName });
    await waitForNewPod(resting);
  });
  await waitForNewPod(newcomer);
  await poll(async () => api.secrets.get(`agent-${await keyOf(running)}`)).toBeDefined();
  await expectSamePod(running, pod);
});
