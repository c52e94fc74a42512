import assert from "node:assert/strict";
import { sleep } from "@humr/lib/async";
import { statefulSets } from "@humr/lib/kube/resources";
import { AGENTS_NAMESPACE, RELEASE_NAMESPACE } from "../../local/environment.ts";
import { kubectl } from "../../local/kubectl.ts";
import type { Bench } from "../bench.ts";
import { kube, readServiceMetric, servicePods, until } from "./cluster.ts";
import type { Fleet } from "./fleet.ts";
import { readAllWrites, type Calls } from "./kubernetes-calls.ts";

const inRelease = (...args: string[]): Promise<string> =>
  kubectl([`--namespace=${RELEASE_NAMESPACE}`, ...args], { timeoutMs: 300_000 });

/** The most that any pod of the service has held since it started, by the kernel's count. */
async function readPeakMiB(component: string): Promise<number> {
  const peaks = (await servicePods(component)).map(async ({ metadata, status }) => {
    const killed = status?.containerStatuses?.some(({ lastState }) => lastState?.terminated?.reason === "OOMKilled");
    assert(!killed, `${metadata.name} ran out of memory`);
    const text = await inRelease("exec", metadata.name, `--container=${component}`, "--", "cat", "/proc/1/status");
    return Number(/^VmHWM:\s*(\d+)/m.exec(text)?.[1]) / 1024;
  });
  assert(peaks.length > 0, `No pod of the ${component} is ready`);
  return Math.max(...(await Promise.all(peaks)));
}

/** Resolves when a new leader has looked at every instance. */
async function restartOperator(instances: number): Promise<void> {
  const former = (await servicePods("operator")).map(({ metadata }) => metadata.uid);
  await inRelease("rollout", "restart", "deployment/humr-operator");
  await inRelease("rollout", "status", "deployment/humr-operator");
  assert((await servicePods("operator")).every(({ metadata }) => !former.includes(metadata.uid)));
  const hasLooked = async (): Promise<boolean> => {
    const counts = await readServiceMetric("operator", "humr_operator_reconcile_seconds_count", 'queue="instances"');
    return counts.some((count) => count >= instances);
  };
  await until("the new leader to look at every instance", hasLooked, { everyMs: 2000 });
}

export async function measureRest(bench: Bench, fleet: Fleet, readCalls: () => Promise<Calls>): Promise<void> {
  // The template's count of instances follows two seconds after the last.
  await sleep(5000);
  const convergedMiB = await readPeakMiB("operator");
  bench.report({ key: "gatewayRssMiB", samples: [await readPeakMiB("gateway").catch(() => NaN)] });

  const [before, allBefore, startedAt] = [await readCalls(), await readAllWrites(), performance.now()];
  await restartOperator(fleet.size);
  bench.report({ key: "operatorRestartSeconds", samples: [(performance.now() - startedAt) / 1000] });
  await sleep(Math.max((bench.quick ? 30_000 : 300_000) - (performance.now() - startedAt), 5000));
  const [after, allAfter] = [await readCalls(), await readAllWrites()];
  const others = Array.from(
    allAfter,
    ([resource, count]) => [resource, count - (allBefore.get(resource) ?? 0)] as const,
  );
  console.log(
    `  Writes by anyone, Kubernetes included: ${JSON.stringify(Object.fromEntries(others.filter(([, count]) => count)))}`,
  );

  const restartedMiB = await readPeakMiB("operator");
  bench.report({ key: "operatorRssMiB", samples: [Math.max(convergedMiB, restartedMiB)], target: { atMost: 400 } });
  bench.report({ key: "operatorRssAfterRestartMiB", samples: [restartedMiB] });

  await kube.collection(statefulSets, AGENTS_NAMESPACE).delete(fleet.statuses.list()[0]?.name ?? "");
  await until("the control: a repair to be counted", async () => (await readCalls()).writes > after.writes, {
    seconds: 30,
  });
  bench.report({ key: "writesAtRest", samples: [after.writes - before.writes], target: { atMost: 0 } });
}
