import { parseInstanceStatus } from "@humr/crds/instance-status";
import { formatYaml } from "@humr/crds/yaml";
import { digest } from "../digest.ts";
import { RegistrarError } from "../registrar.ts";
import { asBlock, BlockedError } from "./blocked.ts";
import { readPod } from "./pod.ts";
import { buildStatus, eventFor } from "./status.ts";

const EPOCH = new Date(0).toISOString();
const podWith = (status, metadata) =>
  readPod({
    metadata: { name: "a-0", labels: { "humr.ai/instance": "a" }, creationTimestamp: EPOCH, ...metadata },
    status,
  });
const READY = { conditions: [{ type: "Ready", status: "True", lastTransitionTime: EPOCH }] };
const container = (fields) =>
  podWith({ containerStatuses: [{ name: "agent", image: "agent:1", restartCount: 0, ...fields }] });
const unscheduled = (message) => podWith({ conditions: [{ type: "PodScheduled", reason: "Unschedulable", message }] });
const crashed = { lastState: { terminated: { exitCode: 3 } } };
const block = (reason) => new BlockedError(reason, `Because of ${reason}.`);

const observe = ({ mode = "run", ...rest }) => ({
  intent: { mode },
  workload: { replicas: 1, revision: "r" },
  nowMs: 0,
  ...rest,
});

test.each([
  ["a Ready pod", { pod: podWith(READY) }, "running PodReady"],
  ["no pod yet", {}, "starting Starting"],
  ["a Ready pod that is being deleted", { pod: podWith(READY, { deletionTimestamp: EPOCH }) }, "starting Starting"],
  ["a Ready pod that may be about to go", { pod: podWith(READY), workload: { replicas: 1 } }, "starting Starting"],
  ["a bad image", { pod: container({ state: { waiting: { reason: "ImagePullBackOff" } } }) }, "error ImagePullFailed"],
  [
    "an image that runs as root",
    { pod: container({ state: { waiting: { reason: "CreateContainerConfigError" } } }) },
    "error ContainerError",
  ],
  [
    "a crash loop",
    { pod: container({ ...crashed, restartCount: 1, state: { waiting: { reason: "CrashLoopBackOff" } } }) },
    "error CrashLoop",
  ],
  [
    "a crash loop between crashes",
    { pod: container({ ...crashed, restartCount: 4, state: { running: {} } }) },
    "error CrashLoop",
  ],
  ["one restart", { pod: container({ ...crashed, restartCount: 1, state: { running: {} } }) }, "starting Starting"],
  ["no room", { pod: unscheduled("0/1 nodes are available: 1 Insufficient cpu.") }, "error Unschedulable"],
  [
    "a claim not bound yet",
    { pod: unscheduled("pod has unbound immediate PersistentVolumeClaims") },
    "starting Starting",
  ],
  [
    "a vanished template and a Ready pod",
    { block: block("TemplateNotFound"), pod: podWith(READY) },
    "running PodReady",
  ],
  ["a missing template", { block: block("TemplateNotFound"), workload: undefined }, "error TemplateNotFound"],
  [
    "no quota for a hibernated newcomer",
    { mode: "hibernate", block: block("QuotaExceeded"), workload: undefined },
    "error QuotaExceeded",
  ],
  ["a lost owner and a Ready pod", { block: block("OwnerMissing"), pod: podWith(READY) }, "error OwnerMissing"],
  [
    "an outage",
    { block: asBlock(new RegistrarError("Cannot reach OneCLI")), workload: undefined },
    "starting RegistrationPending",
  ],
  ["hibernating", { mode: "hibernate", pod: podWith(READY) }, "hibernating Hibernating"],
  ["hibernated", { mode: "hibernate" }, "hibernated Hibernated"],
  ["idle", { mode: "sleep", pod: podWith(READY) }, "sleeping Idle"],
  ["suspended", { mode: "suspend" }, "suspended Suspended"],
])("%s, and the same an instant later", (_name, situation, expected) => {
  const { status } = buildStatus(undefined, observe(situation));
  expect(`${status.currentState} ${status.conditions[0].reason}`).toBe(expected);
  expect(JSON.stringify(status)).not.toMatch(/onecli/i);

  const stored = parseInstanceStatus(formatYaml(status));
  const later = buildStatus(stored, observe({ ...situation, nowMs: 60_000 })).status;
  expect([digest(later), eventFor(stored, later)]).toEqual([digest(stored), undefined]);
});

test("a start that never ends becomes an error with an Event, and recovers with another", () => {
  const first = buildStatus(undefined, observe({}));
  const late = buildStatus(first.status, observe({ nowMs: first.expiresAtMs })).status;
  const ready = buildStatus(late, observe({ pod: podWith(READY) })).status;
  expect(eventFor(first.status, late)).toEqual({
    type: "Warning",
    reason: "StartTimedOut",
    message: "Kubernetes has made no pod for the agent after 5 minutes.",
  });
  expect(eventFor(late, ready)).toMatchObject({ type: "Normal", reason: "Recovered" });
});

test("one kill for memory is told once, and is remembered when the pod has gone", () => {
  const lastState = { terminated: { reason: "OOMKilled", exitCode: 137, finishedAt: EPOCH } };
  const pod = podWith({ ...READY, containerStatuses: [{ name: "agent", restartCount: 1, ready: true, lastState }] });
  const before = buildStatus(undefined, observe({ pod: podWith(READY) })).status;
  const after = parseInstanceStatus(formatYaml(buildStatus(before, observe({ pod })).status));
  expect([before.lastCrash, after.currentState, after.lastCrash.at]).toEqual([undefined, "running", EPOCH]);
  expect(eventFor(before, after)).toMatchObject({ type: "Warning", reason: "OutOfMemory" });
  expect(eventFor(after, buildStatus(after, observe({ pod })).status)).toBeUndefined();
  expect(buildStatus(after, observe({ mode: "sleep" })).status.lastCrash).toEqual(after.lastCrash);
});

test("a crash loop causes no write for each crash", () => {
  const state = { waiting: { reason: "CrashLoopBackOff" } };
  const crashAt = (finishedAt) =>
    container({ restartCount: 3, state, lastState: { terminated: { exitCode: 3, finishedAt } } });
  const first = buildStatus(undefined, observe({ pod: crashAt(EPOCH) })).status;
  expect(buildStatus(first, observe({ pod: crashAt("2030-01-01T00:00:00Z") })).status).toEqual(first);
});

test.each([
  ['runc create failed: exec: "node": executable file not found in $PATH', "$PATH in it is not expanded"],
  ['runc create failed: exec: "/agent": permission denied', '"/agent": permission denied'],
])("a command that never ran is explained, and not left to an empty log: %s", (message, words) => {
  const terminated = { reason: "StartError", exitCode: 128, message, finishedAt: EPOCH };
  const again = { restartCount: 2, state: { waiting: { reason: "CrashLoopBackOff" } }, lastState: { terminated } };
  for (const fields of [{ state: { terminated } }, again]) {
    expect(buildStatus(undefined, observe({ pod: container(fields) })).status.error).toContain(words);
  }
});
