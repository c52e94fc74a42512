import { demandOf } from "@humr/crds/quota";
import { KubeError } from "@humr/lib/kube/errors";
import { configWith, createWorld, instanceOf, keyOf, podOf, templateWith } from "../../test/world.ts";
import { buildWorkload } from "./build-workload.ts";
import { holdsKey, requireIdentity } from "./identity.ts";
import { Ledger } from "./ledger.ts";
import { convergeOrStop } from "./reconcile.ts";

const template = templateWith({ mounts: [] });
const [RUNNING, RESTING] = [true, false].map((running) => demandOf(template, running));
const ONE = { runningInstances: 1 };

let world, keys;
beforeEach(() => ([world, keys] = [createWorld(), 0]));

const add = (name, fields) =>
  world.put("instances", instanceOf(name, { owner: "alice", key: keyOf(++keys), ...fields }));
const createLedger = () => new Ledger({ caches: world.caches, signal: new AbortController().signal });
function putWorkload(identity, running = true) {
  world.put(
    "workloads",
    buildWorkload({ identity, template, env: [], running, claims: new Map(), tokenDigest: "" }, configWith()),
  );
}

test("fifty requests before any write cannot overshoot, and another owner is not held to them", () => {
  const ledger = createLedger();
  const refusals = Array.from({ length: 50 }, (_, index) => ledger.request(add(`i${index}`), RUNNING, { cpu: "1" }));
  expect(refusals.filter((refusal) => !refusal)).toHaveLength(4);
  expect(ledger.request(add("other", { owner: "bob" }), RUNNING, { cpu: "1" })).toBeUndefined();
});

test("a new leader counts what runs, keeps it under a lowered quota, and refuses an older instance", () => {
  const [older, running] = [add("older"), add("running")];
  putWorkload(running);
  const ledger = createLedger();
  expect(ledger.request(older, RUNNING, ONE)).toContain("running instances");
  expect(ledger.request(running, RUNNING, { instances: 0, cpu: "0" })).toBeUndefined();
  expect(ledger.request(running, { ...RUNNING, cpu: 251 }, { cpu: "250m" })).toContain("CPU");
});

test("a place is kept through a repair, and offered, oldest first, once the pod has gone", () => {
  const ledger = createLedger();
  const offered = [];
  ledger.onRoom = (name) => offered.push(name);
  const [first, second, third] = ["first", "second", "third"].map((name) => add(name));
  ledger.request(first, RUNNING, ONE);
  putWorkload(first);
  world.remove("workloads", "first");
  expect([third, second].map((instance) => ledger.request(instance, RUNNING, ONE))).not.toContain(undefined);
  putWorkload(first);

  world.put("pods", podOf(first));
  ledger.request(first, RESTING, ONE);
  putWorkload(first, false);
  expect(offered).toEqual([]);
  world.remove("pods", "first-0");
  expect(offered).toEqual(["second", "third"]);
  expect(ledger.request(second, RUNNING, ONE)).toBeUndefined();
});

test("a pod of a larger, earlier template counts in full until it has gone", () => {
  const instance = add("shrunk");
  putWorkload(instance);
  const labels = { "humr.ai/instance": "shrunk", "humr.ai/owner": "alice", "humr.ai/key": instance.key };
  world.put("pods", {
    metadata: { name: "shrunk-0", labels: { ...labels, "controller-revision-hash": "earlier" } },
    spec: { containers: [{ resources: { requests: { cpu: "4", memory: "1Mi" } } }] },
  });
  const [ledger, newcomer] = [createLedger(), add("newcomer")];
  expect(ledger.usage("alice")).toEqual({ ...RUNNING, cpu: 4000 });
  expect(ledger.request(newcomer, RUNNING, { cpu: "4" })).toContain("CPU");
  world.remove("pods", "shrunk-0");
  expect(ledger.request(newcomer, RUNNING, { cpu: "4" })).toBeUndefined();
});

test.each([403, 422])("a refusal by Kubernetes (%i) does not pass the last place round", async (status) => {
  world.put("templates", { metadata: { name: "shell" }, spec: { image: "agent:1" } });
  const context = {
    caches: world.caches,
    config: configWith({ DEFAULT_QUOTA: JSON.stringify(ONE) }),
    ledger: createLedger(),
    api: { claims: { create: () => Promise.reject(new KubeError(status, {})) } },
  };
  const reasonOf = async (instance) => (await convergeOrStop(instance, true, context)).reason;
  const [first, second] = [add("first"), add("second")];
  expect([await reasonOf(first), await reasonOf(second)]).toEqual(["Rejected", "QuotaExceeded"]);
  expect(await reasonOf(add("first", { key: first.key, templateName: "gone" }))).toBe("TemplateNotFound");
  expect(await reasonOf(second)).toBe("Rejected");
});

test("a deleted instance's pod counts until it has gone, also for a new leader", () => {
  const [doomed, newcomer, ledger] = [add("doomed"), add("newcomer"), createLedger()];
  const offered = [];
  ledger.onRoom = (name) => offered.push(name);
  world.put("pods", podOf(doomed));
  world.remove("instances", "doomed");
  for (const each of [ledger, createLedger()]) expect(each.request(newcomer, RUNNING, ONE)).toContain("running");
  world.remove("pods", "doomed-0");
  expect([offered, ledger.request(newcomer, RUNNING, ONE)]).toEqual([["newcomer"], undefined]);
});

test("a reused name inherits no grant", () => {
  const ledger = createLedger();
  ledger.request(add("name"), RUNNING, ONE);
  world.remove("instances", "name");
  expect(ledger.request(add("name"), RUNNING, { runningInstances: 0 })).toBeDefined();
});

test("a shared key is with the oldest, unless another already uses it", () => {
  const twins = ["b-older", "a-newer"].map((name) => add(name, { key: keyOf(7) }));
  const holders = () => twins.map((twin) => holdsKey(twin, world.caches));
  expect(holders()).toEqual([true, false]);
  putWorkload(twins[1]);
  expect(holders()).toEqual([false, true]);
  expect(() => requireIdentity(twins[0], world.caches)).toThrow("same key");
});
