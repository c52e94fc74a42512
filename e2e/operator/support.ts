import { findCondition } from "@humr/crds/conditions";
import { parseInstanceStatus } from "@humr/crds/instance-status";
import { ownerLabel } from "@humr/crds/owner";
import { formatYaml } from "@humr/crds/yaml";
import { KubeClient } from "@humr/lib/kube/client";
import * as kinds from "@humr/lib/kube/resources";
import { expect, test } from "@playwright/test";
import { AGENTS_NAMESPACE, isReady, kubectl, psql, readMetric, RELEASE_NAMESPACE } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";

export const kube = new KubeClient({ name: "humr-e2e" });

/** The agents' namespace by kind, as the cluster's admin. It is far quicker to poll than kubectl. */
export const api = Object.fromEntries(
  Object.entries(kinds).map(([name, kind]) => [name, kube.collection(kind, AGENTS_NAMESPACE)]),
);
export const releaseApi = (name) => kube.collection(kinds[name], RELEASE_NAMESPACE);

export const poll = (read, timeout = 60_000) => expect.poll(read, { intervals: [50, 100, 200], timeout });

/** Fails if the check does at any time in the span. */
export async function holds(check, spanMs = 2000) {
  for (
    const deadline = Date.now() + spanMs;
    Date.now() < deadline;
    await new Promise((done) => setTimeout(done, 200))
  ) {
    await check();
  }
}

/** The webhook is not asked about the operator's own account. */
export const AROUND_WEBHOOK = [
  `--as=system:serviceaccount:${RELEASE_NAMESPACE}:humr-operator`,
  "--as-group=system:masters",
];

const TEST_LABEL = "e2e.humr.ai/operator";
const labels = { [TEST_LABEL]: "true" };

/** Removes what a file's tests made, after each of them. */
export function cleanUpAfterEach() {
  test.afterEach(async () => {
    const selector = { labelSelector: TEST_LABEL };
    for (const collection of [api.configMaps, api.tenants, api.agentTemplates, api.statefulSets, api.networkPolicies]) {
      await Promise.all((await collection.list(selector)).map(({ metadata }) => collection.delete(metadata.name)));
    }
    await poll(async () => (await api.configMaps.list(selector)).map(({ metadata }) => metadata.name)).toEqual([]);
  });
}

export const testMetadata = (prefix) => ({ name: uniqueName(prefix), labels });

export const IDLE_COMMAND = ["sh", "-c", "trap 'exit 0' TERM; sleep 3600 & wait"];

/** A template whose agent only waits, and is Ready at once. Returns its name. */
export async function createTemplate(overrides = {}, metadata = testMetadata("template")) {
  const { image, resources } = (await api.agentTemplates.get("shell")).spec;
  const spec = { image, resources, command: IDLE_COMMAND, probes: {}, mounts: [], ...overrides };
  await api.agentTemplates.create({ metadata, spec });
  return metadata.name;
}

export const HOME_VOLUME = [{ path: "/home/agent", persist: true, size: "10Mi" }];

function configMapOf(type, { name, owner, labels: more, annotations, ...spec }) {
  return {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: {
      name,
      labels: { ...labels, "humr.ai/type": type, ...(owner && { "humr.ai/owner": ownerLabel(owner) }), ...more },
      annotations: { ...(owner && { "humr.ai/subject": owner }), ...annotations },
    },
    data: { "spec.yaml": formatYaml({ version: "humr.ai/v1", ...spec }) },
  };
}

export const instanceOf = (fields) => configMapOf("agent-instance", { name: uniqueName("inst"), ...fields });

export const scheduleOf = ({ instance, ...fields }) =>
  configMapOf("agent-schedule", {
    name: uniqueName("sched"),
    labels: { "humr.ai/instance": instance },
    cron: "0 0 1 1 *",
    enabled: true,
    ...fields,
  });

/** Returns its name. */
export async function createInstance(fields) {
  return (await api.configMaps.create(instanceOf({ owner: uniqueName("owner"), ...fields }))).metadata.name;
}

export async function createTenant(spec) {
  return (await api.tenants.create({ metadata: testMetadata("tenant"), spec })).metadata.name;
}

export const setSpec = (name, spec) =>
  api.configMaps.patch(name, { data: { "spec.yaml": formatYaml({ version: "humr.ai/v1", ...spec }) } });
export const annotate = (name, annotations) => api.configMaps.patch(name, { metadata: { annotations } });
export const touch = (name) => annotate(name, { "humr.ai/last-activity": new Date().toISOString() });

export const statusOf = async (name) => parseInstanceStatus((await api.configMaps.get(name))?.data["status.yaml"]);
export const keyOf = async (name) => (await api.configMaps.get(name)).metadata.annotations["humr.ai/key"];
export const podOf = (name) => api.pods.get(`${name}-0`);
export const claimsOf = (name) => api.volumeClaims.list({ labelSelector: `humr.ai/instance=${name}` });

/** As `state` or `state/reason`, where the reason is that of the Ready condition. */
export async function waitForState(name, expected) {
  await poll(async () => {
    const status = await statusOf(name);
    const reason = expected.includes("/") ? `/${findCondition(status?.conditions, "Ready")?.reason}` : "";
    return `${status?.currentState}${reason}`;
  }).toBe(expected);
}

/** Waits for a Ready pod other than `old`, and for the status to say so. */
export async function waitForNewPod(name, old = undefined) {
  await poll(async () => {
    const pod = await podOf(name);
    return isReady(pod) && pod.metadata.uid !== old?.metadata.uid;
  }).toBe(true);
  await waitForState(name, "running");
  return podOf(name);
}

export async function expectSamePod(name, pod) {
  const now = await podOf(name);
  expect([now?.metadata.uid, isReady(now)]).toEqual([pod.metadata.uid, true]);
}

export async function eventsOf(name, collection = api.events) {
  const events = await collection.list({ fieldSelector: `involvedObject.name=${name}` });
  return events
    .filter(({ source }) => source.component === "humr-operator")
    .map(({ type, reason }) => `${type} ${reason}`);
}

export const countAgents = async (key) =>
  Number(await psql("onecli", `select count(*) from agents where identifier = '${key}'`));

export const operatorMetric = (name, filter) => readMetric("operator", `humr_operator_${name}`, filter);
export const leader = async () => (await releaseApi("leases").get("humr-operator")).spec.holderIdentity;

/** Runs the task while a service has no pod. */
export async function whileDown(component, task) {
  const deployment = ["--namespace", RELEASE_NAMESPACE, `deployment/humr-${component}`];
  const replicas = await kubectl(["get", ...deployment, "--output=jsonpath={.spec.replicas}"]);
  await kubectl(["scale", ...deployment, "--replicas=0"]);
  try {
    const selector = { labelSelector: `app.kubernetes.io/component=${component}` };
    await poll(async () => (await releaseApi("pods").list(selector)).length).toBe(0);
    await task();
  } finally {
    await kubectl(["scale", ...deployment, `--replicas=${replicas}`]);
    await kubectl(["rollout", "status", ...deployment]);
  }
}

/** Runs the task while a ResourceQuota makes the API server refuse to create a kind, such as `statefulsets.apps`. */
export async function whileForbidden(resource, task) {
  const quotas = kube.collection(
    { apiVersion: "v1", kind: "ResourceQuota", plural: "resourcequotas" },
    AGENTS_NAMESPACE,
  );
  const metadata = testMetadata("none");
  await quotas.create({ metadata, spec: { hard: { [`count/${resource}`]: "0" } } });
  try {
    await poll(async () => (await quotas.get(metadata.name)).status?.used).toBeDefined();
    await task();
  } finally {
    await quotas.delete(metadata.name);
  }
}

/** Waits until the API server reaches the webhook, which lags behind a pod's readiness. */
export async function waitForWebhook() {
  const probe = instanceOf({ owner: "nobody", templateName: "shell" });
  await expect(() => api.configMaps.create(probe, { dryRun: true, timeoutMs: 2000 })).toPass({
    intervals: [200],
    timeout: 60_000,
  });
}
