// What the measurements share: the cluster as its admin, and ways to wait for it.
import { sleep } from "@humr/lib/async";
import { KubeClient } from "@humr/lib/kube/client";
import { isServing } from "@humr/lib/kube/pods";
import { pods, type Pod, type Stored } from "@humr/lib/kube/resources";
import { RELEASE_NAMESPACE } from "../../local/environment.ts";
import { kubectl } from "../../local/kubectl.ts";
import type { Bench } from "../bench.ts";

/** On the instances, templates and tenants that the suite makes. */
export const MARK = "bench.humr.ai/cluster";
/** As many as the operator reconciles at once. */
const WRITERS = 16;

export const kube = new KubeClient({ name: "humr-bench" });

export async function inParallel<Item>(items: Item[], work: (item: Item) => Promise<unknown>): Promise<void> {
  const left = items.values();
  const write = async (): Promise<void> => {
    for (const item of left) await work(item);
  };
  await Promise.all(Array.from({ length: WRITERS }, write));
}

export async function until(
  what: string,
  holds: () => boolean | Promise<boolean>,
  { seconds = 180, everyMs = 500 } = {},
): Promise<void> {
  for (const deadline = Date.now() + seconds * 1000; !(await holds());) {
    if (Date.now() > deadline) throw new Error(`Waited ${seconds} s for ${what}`);
    await sleep(everyMs);
  }
}

export async function timeMs(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

/** Applies objects of any kind, and removes them when the bench says so. */
export async function applyAll(bench: Pick<Bench, "defer">, items: object[]): Promise<void> {
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items });
  const send = (...args: string[]): Promise<string> => kubectl([...args, "--filename=-", "--namespace="], { input });
  bench.defer(() => send("delete", "--ignore-not-found", "--wait=false"));
  await send("apply");
}

export async function servicePods(component: string): Promise<Stored<Pod>[]> {
  const labelSelector = `app.kubernetes.io/component=${component},pod-template-hash`;
  return (await kube.collection(pods, RELEASE_NAMESPACE).list({ labelSelector })).filter(isServing);
}

/** The series of one metric on a Prometheus page, each with its labels as written. */
export async function readSeries(path: string, name: string): Promise<{ labels: string; value: number }[]> {
  const page = await kubectl(["get", "--raw", path]);
  const lines = page.matchAll(new RegExp(`^${name}(\\{.*\\})? (\\S+)$`, "gm"));
  return Array.from(lines, ([, labels = "", value]) => ({ labels, value: Number(value) }));
}

export const sum = (series: { value: number }[]): number => series.reduce((total, { value }) => total + value, 0);

/** A metric of each pod of a service, summed over the series whose labels hold `filter`. */
export async function readServiceMetric(component: string, name: string, filter = ""): Promise<number[]> {
  const read = async ({ metadata }: Pod): Promise<number> => {
    const path = `/api/v1/namespaces/${RELEASE_NAMESPACE}/pods/${metadata.name}:9090/proxy/metrics`;
    return sum((await readSeries(path, name)).filter(({ labels }) => labels.includes(filter)));
  };
  return Promise.all((await servicePods(component)).map(read));
}
