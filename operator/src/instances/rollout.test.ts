import { jest } from "@jest/globals";
import { configWith, createWorld, instanceOf, keyOf, podOf, templateWith } from "../../test/world.ts";
import { buildWorkload } from "./build-workload.ts";
import { Rollout } from "./rollout.ts";

const NAMES = ["a", "b", "c", "d"];
const config = configWith({ ROLLOUT_PODS: "2" });
let world, rollout, turns;

const putInstance = (name, fields) =>
  world.put("instances", instanceOf(name, { owner: "alice", key: keyOf(NAMES.indexOf(name)), ...fields }));
const putPod = (name, fields) => world.put("pods", podOf(world.caches.instances.get(name), fields));
function putWorkload(name, running = true) {
  const identity = world.caches.instances.get(name);
  const input = { identity, template: templateWith(), env: [], running, claims: new Map(), tokenDigest: "" };
  world.put("workloads", { ...buildWorkload(input, config), status: { observedGeneration: 1, updateRevision: "new" } });
}
const admit = (name, template = "shell") => rollout.admit(name, template, world.caches.pods.get(`${name}-0`));

beforeEach(() => {
  jest.useFakeTimers();
  [world, turns] = [createWorld(), []];
  for (const name of NAMES) {
    putInstance(name);
    putWorkload(name);
    putPod(name, { revision: "old", ready: true });
  }
  rollout = new Rollout({ caches: world.caches, config, signal: new AbortController().signal });
  rollout.onTurn = (name) => turns.push(name);
  expect(NAMES.map((name) => admit(name))).toEqual([true, true, false, false]);
});
afterEach(() => jest.useRealTimers());

test("a turn passes on once the new pod is Ready, or the instance stops", () => {
  putPod("a", { uid: "second", revision: "new" });
  expect(turns).toEqual([]);
  putPod("a", { uid: "second", revision: "new", ready: true });
  expect([turns, admit("c"), admit("d")]).toEqual([["c"], true, false]);
  putWorkload("b", false);
  expect(turns).toEqual(["c", "d"]);
});

test("pods that never come up hold the others for five minutes, and no longer", () => {
  jest.advanceTimersByTime(299_000);
  expect(turns).toEqual([]);
  jest.advanceTimersByTime(1000);
  expect(turns).toEqual(["c", "d"]);
});

test("one that stops while it waits gives up its place", () => {
  putWorkload("c", false);
  putWorkload("a", false);
  expect(turns).toEqual(["d"]);
});

test("an owner's own change does not wait, but only for the pod that it was made under", () => {
  putInstance("c", { description: "Not part of the pod" });
  expect(admit("c")).toBe(false);
  putInstance("c", { env: [{ name: "NEW", value: "1" }] });
  expect(admit("c")).toBe(true);
  putPod("c", { uid: "second", revision: "old", ready: true });
  expect(admit("c")).toBe(false);
});

test("a pod that is not Ready does not wait, and nor does another template's", () => {
  putPod("c", { revision: "old" });
  expect([admit("c"), admit("d", "other")]).toEqual([true, true]);
});
