import { choosePod } from "./agents.ts";
import { isRunning, isServing, readAgentPod } from "./pod.ts";

function podWith({
  owner = "ada",
  key = "k1",
  ready = "True",
  state = { running: {} },
  podIP = "10.0.0.7",
  ...rest
} = {}) {
  return readAgentPod({
    metadata: { name: "notes-0", uid: "u1", labels: { "humr.ai/owner": owner, "humr.ai/key": key }, ...rest },
    spec: { containers: [{ name: "agent", ports: [{ name: "http", containerPort: 3000 }] }] },
    status: { podIP, conditions: [{ type: "Ready", status: ready }], containerStatuses: [{ name: "agent", state }] },
  });
}

const instanceWith = (currentState, desiredState = "running") => ({
  owner: { label: "ada" },
  metadata: { annotations: { "humr.ai/key": "k1" } },
  spec: { desiredState },
  status: { currentState, error: currentState === "error" ? "The image cannot be pulled." : undefined },
});

test.each([
  ["10.0.0.7", "http://10.0.0.7:3000"],
  ["fd00::7", "http://[fd00::7]:3000"],
])("a Ready pod at %s is used before the status says so", (podIP, origin) => {
  expect(choosePod(instanceWith("starting"), podWith({ podIP }), isServing)?.origin).toBe(origin);
});

test.each([
  ["is missing", "running", undefined],
  ["is another owner's", "running", podWith({ owner: "bob" })],
  ["is of an earlier instance with that name", "running", podWith({ key: "k0" })],
  ["is not Ready", "running", podWith({ ready: "False" })],
  ["is terminating", "running", podWith({ deletionTimestamp: "2030-01-01T00:00:00Z" })],
  ["has exited", "running", podWith({ state: { terminated: {} } })],
  ["is about to be stopped for idleness", "sleeping", podWith()],
])("a request waits while the pod %s", (_name, state, pod) => {
  expect(choosePod(instanceWith(state), pod, isServing)).toBeUndefined();
});

test("a terminal opens in a pod that fails its probe, where a request is told what is wrong", () => {
  const [instance, pod] = [instanceWith("error"), podWith({ ready: "False" })];
  expect(choosePod(instance, pod, isRunning)).toBe(pod);
  expect(() => choosePod(instance, pod, isServing)).toThrow("The image cannot be pulled.");
});

test("a hibernated instance is refused while its pod still runs", () => {
  expect(() => choosePod(instanceWith("running", "hibernated"), podWith(), isServing)).toThrow("is hibernated");
});
