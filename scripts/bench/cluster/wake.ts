import assert from "node:assert/strict";
import { LABEL } from "@humr/crds/labels";
import { ownerLabel } from "@humr/crds/owner";
import { isServing } from "@humr/lib/kube/pods";
import { pods, statefulSets, type Pod } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { createLogger } from "@humr/lib/logger";
import { AGENTS_NAMESPACE, local } from "../../local/environment.ts";
import { signIn } from "../../local/login.ts";
import type { Bench } from "../bench.ts";
import { alternate } from "../rounds.ts";
import { applyAll, kube, MARK, until } from "./cluster.ts";
import { readShellTemplate } from "./converge.ts";
import { buildInstance, type Fleet } from "./fleet.ts";
import type { User } from "./keycloak.ts";

const TEMPLATE = "bench-sleeper";
const workloads = kube.collection(statefulSets, AGENTS_NAMESPACE);

type Pods = WatchCache<Pod, { ready: boolean }>;

interface Start {
  totalMs: number;
  /** From when the pod exists until it is Ready, which is the kubelet's time and varies by seconds. */
  podMs: number;
}

/** The operator would undo a change to its own StatefulSet, so an exact copy is scaled: same pod, volume and Secret. */
async function copyWorkload(bench: Bench, name: string): Promise<string> {
  const { spec } = (await workloads.get(name)) ?? {};
  assert(spec);
  const copy = `${name}-copy`;
  const { [LABEL.key]: key, ...labels } = spec.template.metadata?.labels ?? {};
  const matchLabels = { [LABEL.instance]: copy };
  const template = { ...spec.template, metadata: { ...spec.template.metadata, labels: { ...labels, ...matchLabels } } };
  bench.defer(() => workloads.delete(copy));
  await workloads.create({ metadata: { name: copy }, spec: { ...spec, selector: { matchLabels }, template } });
  return copy;
}

/** `begin` may resolve with the time at which it counts as done. Otherwise that is when the pod is Ready. */
async function timeStart(name: string, cache: Pods, begin: () => Promise<number | undefined>): Promise<Start> {
  const deadline = AbortSignal.timeout(120_000);
  const seen = (isThere: (pod?: { ready: boolean }) => boolean): Promise<number> =>
    cache.waitFor(`${name}-0`, (pod) => isThere(pod) && performance.now(), deadline);
  assert.equal(cache.get(`${name}-0`), undefined);
  const startedAt = performance.now();
  const [madeAt, readyAt, doneAt] = await Promise.all([seen(Boolean), seen((pod) => pod?.ready === true), begin()]);
  return { totalMs: (doneAt ?? readyAt) - startedAt, podMs: readyAt - madeAt };
}

async function relay(name: string, headers: Record<string, string>): Promise<number> {
  const response = await fetch(`${local.HUMR_URL}/api/instances/${name}/relay/woken`, {
    headers,
    signal: AbortSignal.timeout(120_000),
  });
  const firstByteAt = performance.now();
  assert.deepEqual(await response.json(), { agent: "shell", pod: `${name}-0`, method: "GET", path: "/woken" });
  return firstByteAt;
}

/** Each round has an instance of its own, since one that was woken stays awake for a minute. */
export async function measureWake(bench: Bench, fleet: Fleet, user: User): Promise<void> {
  const names = Array.from({ length: bench.quick ? 3 : 7 }, (_, index) => `bench-sleeper-${index}`);
  const custom = (kind: string, spec: object): object => ({
    ...{ apiVersion: "humr.ai/v1", kind, spec },
    metadata: { name: TEMPLATE, namespace: AGENTS_NAMESPACE, labels: { [MARK]: "true" } },
  });
  await applyAll(bench, [
    custom("AgentTemplate", { ...(await readShellTemplate()), idleTimeout: "1s" }),
    custom("Tenant", { subject: user.subject, quota: { runningInstances: names.length } }),
  ]);
  const cache: Pods = new WatchCache(kube.collection(pods, AGENTS_NAMESPACE), {
    logger: createLogger("bench", "warn"),
    labelSelector: `${LABEL.owner}=${ownerLabel(user.subject)}`,
    keep: (pod) => ({ ready: isServing(pod) }),
  });
  const stopped = new AbortController();
  bench.defer(async () => {
    await fleet.remove();
    await until("the pods to go", () => cache.list().length === 0).finally(() => stopped.abort());
  });
  await cache.start(stopped.signal);

  for (const name of names) {
    await fleet.statuses.collection.create(buildInstance({ name, subject: user.subject }, { templateName: TEMPLATE }));
  }
  const isAsleep = (name: string): boolean =>
    fleet.statuses.get(name)?.text.includes("currentState: sleeping") ?? false;
  await until("the instances to sleep", () => names.every(isAsleep) && cache.list().length === 0);
  const copies: string[] = [];
  for (const name of names) copies.push(await copyWorkload(bench, name));

  const headers = await signIn(user);
  const rounds = await alternate(names.length, {
    ours(name = names.pop() ?? "") {
      return timeStart(name, cache, () => relay(name, headers));
    },
    byHand(name = copies.pop() ?? "") {
      return timeStart(name, cache, () => workloads.patch(name, { spec: { replicas: 1 } }).then(() => undefined));
    },
  });
  const aroundPodMs = ({ totalMs, podMs }: Start): number => totalMs - podMs;
  const overheads = rounds.map(({ ours, byHand }) => ours.totalMs - byHand.totalMs);
  bench.report({ key: "wakeOverheadMs", samples: overheads, target: { atMost: 300 } });
  bench.report({
    key: "wakeOverheadAroundPodMs",
    samples: rounds.map(({ ours, byHand }) => aroundPodMs(ours) - aroundPodMs(byHand)),
  });
  bench.report({ key: "wakeMs", samples: rounds.map(({ ours }) => ours.totalMs) });
}
