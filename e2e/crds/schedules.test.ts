import { expect, test } from "@playwright/test";
import { parse, stringify } from "yaml";
import {
  apply,
  get,
  IN_RELEASE,
  inAgent,
  kubectl,
  list,
  readMetric,
  servicePods,
  waitForAgent,
} from "../support/cluster.ts";
import { killService } from "../support/faults.ts";
import { uniqueName } from "../support/keycloak.ts";

/** The owner of everything here, and the name of the instance that most tests share. */
const OWNER = uniqueName("sched");
const MARK = { "e2e/suite": OWNER };

/** Logs the payload, and runs its task as a shell script. */
const TRIGGER = `const payload = fs.readFileSync(0, "utf8");
fs.appendFileSync("/home/agent/runs", payload);
process.exitCode = child_process.spawnSync("sh", ["-c", JSON.parse(payload).task]).status;`;

function configMap(name, labels, spec) {
  const metadata = { name, labels: { ...MARK, "humr.ai/owner": OWNER, ...labels } };
  return {
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata,
    data: { "spec.yaml": stringify({ version: "humr.ai/v1", ...spec }) },
  };
}
const custom = (kind, name, spec) => ({ apiVersion: "humr.ai/v1", kind, metadata: { name, labels: MARK }, spec });
const instance = (name, spec = {}, owner = OWNER) =>
  configMap(name, { "humr.ai/type": "agent-instance", "humr.ai/owner": owner }, { templateName: name, ...spec });
const schedule = (name, spec, { on = OWNER, owner = OWNER } = {}) =>
  configMap(
    name,
    { "humr.ai/type": "agent-schedule", "humr.ai/instance": on, "humr.ai/owner": owner },
    { enabled: true, cron: spec.rrule ? undefined : "@yearly", ...spec },
  );

async function createAgent(name, fields) {
  const { spec } = await get("agenttemplate", "shell");
  await apply([custom("AgentTemplate", name, { ...spec, ...fields }), instance(name)]);
}

const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString().replace(/\.\d+/, "");
const statusOf = async (name) => parse((await get("configmap", name)).data["status.yaml"] ?? "{}");
const reasonOf = async (name) => (await statusOf(name)).conditions?.[0].reason;
const historyOf = async (name) => (await statusOf(name)).history?.map((run) => run.reason ?? run.result);
const request = (name) =>
  kubectl(["annotate", "--overwrite", "configmap", name, `humr.ai/run-requested=${uniqueName("run")}`]);
/** Whether the agent has a `sleep MARKER`. The brackets keep the search from finding itself. */
const isRunning = async (marker, on = OWNER) =>
  (await inAgent(on, `grep -ls 'slee[p].${marker}' /proc/[0-9]*/cmdline || true`)) !== "";
const poll = (read, timeout = undefined) => expect.poll(read, { intervals: [250, 500], timeout });

async function payloadsOf(name, on = OWNER) {
  const lines = (await inAgent(on, "cat /home/agent/runs 2>/dev/null || true")).split("\n").filter(Boolean);
  return lines.map((line) => JSON.parse(line)).filter((payload) => payload.schedule === name);
}

/** Creates a schedule that is not due for a long time, and requests a run. */
async function runOnce(task, options) {
  const name = uniqueName("run");
  await apply(schedule(name, { task }, options));
  await request(name);
  return name;
}

test.beforeAll(async () => {
  await createAgent(OWNER, { trigger: { command: ["node", "-e", TRIGGER] } });
  await waitForAgent(OWNER);
});

test.afterAll(async () => {
  await kubectl(["delete", "tenants,configmaps,agenttemplates", "--selector", `e2e/suite=${OWNER}`]);
});

test("an occurrence runs once, on time, with its payload, and an edit fires nothing", async () => {
  const [name, start] = [uniqueName("timed"), inSeconds(4)];
  const task = `true # "é" $(PATH) ${"x".repeat(90_000)}`;
  const successes = await readMetric("operator", "humr_schedule_runs_total", "success");
  await apply(schedule(name, { rrule: "FREQ=HOURLY", start, task, sessionMode: "continuous" }));
  await poll(() => historyOf(name)).toEqual(["success"]);
  const status = await statusOf(name);
  expect(status).toMatchObject({
    lastResult: "success",
    history: [{ scheduledAt: start, trigger: "schedule", exitCode: 0 }],
  });
  expect(Date.parse(status.nextRun) - Date.parse(start)).toBe(3600_000);
  expect(Date.parse(status.lastRun) - Date.parse(start)).toBeLessThan(3000);
  expect(await readMetric("operator", "humr_schedule_runs_total", "success")).toBe(successes + 1);

  await apply(schedule(name, { rrule: "FREQ=DAILY", start: inSeconds(-2), task }));
  await poll(async () => (await statusOf(name)).nextRun).not.toBe(status.nextRun);
  expect(await historyOf(name)).toEqual(["success"]);
  expect(await payloadsOf(name)).toEqual([
    { schedule: name, instanceId: OWNER, type: "rrule", timestamp: start, task, sessionMode: "continuous" },
  ]);
});

test("a failure is recorded with its exit code and an Event", async () => {
  const name = await runOnce("exit 7");
  await poll(() => statusOf(name)).toMatchObject({
    lastResult: "failed",
    history: [{ trigger: "request", exitCode: 7 }],
  });
  await poll(() => list("events", "--field-selector", `involvedObject.name=${name}`)).toMatchObject([
    { type: "Warning", reason: "CommandFailed" },
  ]);
});

test("runs do not overlap, and deleting a schedule stops its run", async () => {
  const name = await runOnce("sleep 601");
  await poll(() => isRunning(601)).toBe(true);
  await request(name);
  await poll(() => historyOf(name)).toEqual(["Overlap", "running"]);
  expect(await payloadsOf(name)).toHaveLength(1);
  await kubectl(["delete", "configmap", name]);
  await poll(() => isRunning(601)).toBe(false);
});

test("a command that outlasts its time-out is killed, even if it ignores TERM", async () => {
  const on = uniqueName("hasty");
  await createAgent(on, { trigger: { command: ["sh", "-c", "trap '' TERM; sleep 602 & wait"], timeout: "3s" } });
  const name = await runOnce("", { on });
  await waitForAgent(on);
  await poll(() => isRunning(602, on)).toBe(true);
  await poll(() => historyOf(name)).toEqual(["TimedOut"]);
  expect(await isRunning(602, on)).toBe(false);
});

test("without a command, the trigger file is delivered", async () => {
  const on = uniqueName("files");
  await createAgent(on, { trigger: {} });
  const name = await runOnce("Summarise", { on });
  await poll(() => historyOf(name)).toEqual(["delivered"]);
  expect(await inAgent(on, "ls -A /home/agent/.triggers")).toMatch(/^\d{13}\.json\n$/);
  expect(JSON.parse(await inAgent(on, "cat /home/agent/.triggers/*"))).toMatchObject({
    schedule: name,
    type: "cron",
    task: "Summarise",
  });
});

test("a run wakes a sleeping instance and keeps it awake, but leaves a hibernated one alone", async () => {
  const on = uniqueName("sleepy");
  const activity = async () => (await get("configmap", on)).metadata.annotations["humr.ai/last-activity"];
  await createAgent(on, { idleTimeout: "1s", trigger: { command: ["node", "-e", TRIGGER] } });
  await poll(async () => (await statusOf(on)).currentState).toBe("sleeping");
  const name = await runOnce("until [ -e /tmp/go ]; do sleep 1; done", { on });
  await poll(activity).toBeDefined();
  const first = await activity();
  await poll(activity).not.toBe(first);
  await inAgent(on, "touch /tmp/go");
  await poll(() => historyOf(name)).toEqual(["success"]);

  await apply(instance(on, { desiredState: "hibernated" }));
  await poll(async () => (await statusOf(on)).currentState).toBe("hibernated");
  await request(name);
  await poll(() => historyOf(name)).toEqual(["Hibernated", "success"]);
});

test("a schedule never runs on someone else's instance", async () => {
  const [on, other] = [uniqueName("taken"), uniqueName("other")];
  const theirs = await runOnce("true", { on, owner: other });
  await poll(() => historyOf(theirs)).toEqual(["InstanceNotFound"]);
  await apply(instance(on, { templateName: OWNER }));
  const mine = await runOnce("true", { on });
  await poll(() => historyOf(mine)).toEqual(["success"]);
  await request(theirs);
  await poll(() => historyOf(theirs)).toEqual(["InstanceNotFound", "InstanceNotFound"]);
  expect(await payloadsOf(theirs, on)).toEqual([]);
});

test("suspension pauses an owner's schedules, and a quota keeps the oldest", async () => {
  const owner = uniqueName("limited");
  const names = [`${owner}-a`, `${owner}-b`];
  const reasons = () => Promise.all(names.map(reasonOf));
  await apply(names.map((name) => schedule(name, {}, { on: owner, owner })));
  await poll(reasons).toEqual(["InstanceNotFound", "InstanceNotFound"]);
  await apply(instance(owner, { templateName: OWNER, desiredState: "hibernated" }, owner));
  await poll(reasons).toEqual(["Scheduled", "Scheduled"]);
  await apply(custom("Tenant", owner, { subject: owner, suspended: true }));
  await poll(reasons).toEqual(["Suspended", "Suspended"]);
  expect((await statusOf(names[0])).nextRun).toBeUndefined();
  await apply(custom("Tenant", owner, { subject: owner, quota: { schedules: 1 } }));
  await poll(reasons).toEqual(["Scheduled", "QuotaExceeded"]);
  await kubectl(["delete", "configmap", names[0]]);
  await poll(() => reasonOf(names[1])).toBe("Scheduled");
});

test("a leader killed mid-run leaves the run interrupted, never repeated and never overlapped", async () => {
  const [name, settled] = [uniqueName("failover"), uniqueName("settled")];
  const task = "[ -e /tmp/once ] || { touch /tmp/once; sleep 603; }";
  const limited = uniqueName("limited");
  await createAgent(limited, { trigger: { command: ["node", "-e", TRIGGER], timeout: "12s" } });
  await waitForAgent(limited);
  await apply([schedule(name, { rrule: "FREQ=HOURLY", start: inSeconds(3), task }), schedule(settled, {})]);
  await poll(() => isRunning(603)).toBe(true);
  const overrun = await runOnce("sleep 604", { on: limited });
  await poll(() => isRunning(604, limited)).toBe(true);
  const { resourceVersion } = (await get("configmap", settled)).metadata;

  const holders = (await list("leases", ...IN_RELEASE)).map(({ spec }) => spec.holderIdentity ?? "");
  const operators = await servicePods("operator");
  const leader = operators.find(({ metadata }) => holders.some((holder) => holder.startsWith(metadata.name)));
  await killService(leader.metadata.name);
  await poll(() => statusOf(name)).toMatchObject({
    lastResult: "interrupted",
    history: [{ reason: "OperatorStopped" }],
  });
  expect([await payloadsOf(name), await isRunning(603)]).toEqual([[expect.anything()], true]);
  // The new leader holds a run that it did not start to its time-out.
  await poll(() => isRunning(604, limited)).toBe(false);
  expect(await historyOf(overrun)).toEqual(["OperatorStopped"]);

  await poll(async () => (await servicePods("operator")).length).toBe(operators.length);
  await request(name);
  await poll(() => historyOf(name)).toEqual(["success", "OperatorStopped"]);
  expect(await isRunning(603)).toBe(false);
  expect((await get("configmap", settled)).metadata.resourceVersion).toBe(resourceVersion);
});

test("an occurrence that falls while no operator runs is made up for once", async () => {
  const [name, start] = [uniqueName("late"), inSeconds(10)];
  const scale = (replicas) => kubectl(["scale", "deployment/humr-operator", `--replicas=${replicas}`, ...IN_RELEASE]);
  const { replicas } = (await get("deployment/humr-operator", ...IN_RELEASE)).spec;
  const selector = ["--selector", "app.kubernetes.io/component=operator", ...IN_RELEASE];
  await apply(schedule(name, { rrule: "FREQ=HOURLY", start, task: "true" }));
  await poll(() => statusOf(name)).toMatchObject({ nextRun: start });
  try {
    await scale(0);
    await poll(
      async () => (await list("pods", ...selector)).length === 0 && Date.now() > Date.parse(start) + 1000,
    ).toBe(true);
    expect(await historyOf(name)).toEqual([]);
  } finally {
    await scale(replicas);
    await kubectl(["rollout", "status", "deployment/humr-operator", ...IN_RELEASE]);
  }
  await poll(() => historyOf(name)).toEqual(["success"]);
  expect(await payloadsOf(name)).toMatchObject([{ timestamp: start }]);
});
