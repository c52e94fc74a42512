// What one owner's objects and runs may cost the others.
import { parseScheduleStatus } from "@humr/crds/schedule-status";
import { expect, test } from "@playwright/test";
import { IN_RELEASE, kubectl, readMetric } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import {
  annotate,
  api,
  AROUND_WEBHOOK,
  cleanUpAfterEach,
  createInstance,
  createTemplate,
  poll,
  releaseApi,
  scheduleOf,
  waitForWebhook,
} from "./support.ts";

cleanUpAfterEach();

const withBallast = (object) => ({ ...object, data: { ...object.data, stray: "x".repeat(1_000_000) } });

/** Replaces the operator's pods, so that a new leader lists everything. */
async function setOperatorEnv(assignment) {
  await kubectl(["set", "env", ...IN_RELEASE, "deployment/humr-operator", assignment]);
  await kubectl(["rollout", "status", ...IN_RELEASE, "deployment/humr-operator"]);
  await poll(
    async () => (await releaseApi("pods").list({ labelSelector: "app.kubernetes.io/component=operator" })).length,
  ).toBe(2);
  await waitForWebhook();
}

async function progressOf(name) {
  const status = parseScheduleStatus((await api.configMaps.get(name)).data["status.yaml"]);
  return status?.history[0]?.result ?? status?.conditions[0].reason;
}

test("a large object is refused, and those that are stored hold up no run, nor do another owner's runs", async () => {
  const trigger = { command: ["sh", "-c", "cat >/dev/null; until [ -e /tmp/go ]; do sleep 0.2; done"] };
  const templateName = await createTemplate({ trigger });
  const [greedy, modest] = await Promise.all(
    [uniqueName("greedy"), uniqueName("modest")].map(async (owner) => ({
      owner,
      instance: await createInstance({ owner, templateName }),
    })),
  );
  await expect(api.configMaps.create(withBallast(scheduleOf(greedy)))).rejects.toThrow(/"stray".*may hold 32 KiB/);
  // More than one page of a list holds.
  const large = Array.from({ length: 10 }, () => withBallast(scheduleOf(greedy)));
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items: large });
  await kubectl(["create", "--filename", "-", ...AROUND_WEBHOOK], { input });
  const many = large.slice(0, 4).map(({ metadata }) => metadata.name);
  const one = (await api.configMaps.create(scheduleOf(modest))).metadata.name;
  const progress = async (names) => (await Promise.all(names.map(progressOf))).sort();
  const request = (name) => annotate(name, { "humr.ai/run-requested": "now" });

  try {
    await setOperatorEnv("MAX_RUNS=4");
    await Promise.all(many.map(request));
    await poll(() => progress(many)).toEqual(["Queued", "Queued", "running", "running"]);
    expect(await readMetric("operator", "humr_schedule_runs_waiting")).toBe(2);
    expect(await readMetric("operator", "humr_watch_synced", "scheduler")).toBe(1);
    await request(one);
    await poll(() => progressOf(one)).toBe("running");
    await kubectl(["exec", `${greedy.instance}-0`, "--", "touch", "/tmp/go"]);
    await poll(() => progress(many)).toEqual(Array(4).fill("success"));
  } finally {
    await setOperatorEnv("MAX_RUNS-");
  }
});
