// The installed chart on the cluster of `make up`. With --quick, every size is a tenth.
import assert from "node:assert/strict";
import type { Bench } from "../bench.ts";
import { median } from "../rounds.ts";
import { kube } from "./cluster.ts";
import { measureConverge } from "./converge.ts";
import { Fleet, planBatch } from "./fleet.ts";
import { createUser } from "./keycloak.ts";
import { countKubernetesCalls } from "./kubernetes-calls.ts";
import { measureList } from "./list.ts";
import { measureRest } from "./rest.ts";
import { measureWake } from "./wake.ts";
import { measureWarmReads } from "./warm.ts";

const BATCHES = 10;
const AT_FULL_SIZE = ["listGrowth", "operatorRssMiB", "writesAtRest"];

/** Prints each figure as it comes, since the suite takes long. */
function announcing(bench: Bench): Bench {
  return {
    ...bench,
    report(figure) {
      console.log(
        `${figure.key}: ${median(figure.samples).toFixed(2)} of ${figure.samples.map((each) => each.toFixed(2)).join(", ")}`,
      );
      bench.report(figure);
    },
  };
}

function fail(error: unknown): void {
  console.error(error);
  process.exitCode = 1;
}

/** Runs one measurement and then its clean-ups. If it fails the run does, but the next one is still made. */
async function attempt(bench: Bench, keys: string[], measure: (bench: Bench) => Promise<void>): Promise<void> {
  if (!bench.wants(...keys)) return;
  console.log(`${new Date().toLocaleTimeString("en-GB")} Measuring ${keys.join(" and ")}`);
  const cleanups: (() => unknown)[] = [];
  const cleanUp = async (): Promise<void> => {
    for (let cleanup = cleanups.pop(); cleanup; cleanup = cleanups.pop()) await Promise.try(cleanup).catch(fail);
  };
  bench.defer(cleanUp);
  await measure({ ...bench, defer: (cleanup) => cleanups.push(cleanup) }).catch(fail);
  await cleanUp();
}

export async function run(given: Bench): Promise<void> {
  if (!given.wants("wakeOverheadMs", "convergeVsRawWrites", "warmUpstreamCalls", ...AT_FULL_SIZE)) return;
  const bench = announcing(given);
  const batchSize = bench.quick ? 100 : 1000;
  bench.defer(() => kube.close());
  const [user, readCalls, fleet] = [await createUser(bench), await countKubernetesCalls(bench), new Fleet()];
  await fleet.start(bench);
  // Removing it all takes minutes, so `make down` may be the better way.
  const atEnd: Bench = process.env.HUMR_BENCH_KEEP ? { ...bench, defer: () => undefined } : bench;
  atEnd.defer(() => fleet.remove());

  await attempt(bench, ["wakeOverheadMs"], (step) => measureWake(step, fleet, user));
  if (!bench.wants("convergeVsRawWrites", "warmUpstreamCalls", ...AT_FULL_SIZE)) return;

  // This batch also warms the services up.
  const first = planBatch(batchSize, user.subject);
  const own = first.filter(({ subject }) => subject === user.subject);
  await fleet.add(first);
  // Its raw objects stay to the end, since their removal would disturb what follows.
  await attempt(bench, ["convergeVsRawWrites"], () => measureConverge(atEnd, fleet, batchSize));
  if (bench.wants(...AT_FULL_SIZE)) {
    while (fleet.size < BATCHES * batchSize) {
      const ms = await fleet.add(planBatch(batchSize));
      console.log(`  ${fleet.size} instances, the last ${batchSize} in ${(ms / 1000).toFixed(1)} s`);
    }
    assert.equal(fleet.size, BATCHES * batchSize);
  }
  await attempt(bench, ["warmUpstreamCalls"], (step) => measureWarmReads(step, user, own, readCalls));
  await attempt(bench, ["operatorRssMiB", "writesAtRest"], (step) => measureRest(step, fleet, readCalls));
  await attempt(bench, ["listGrowth"], (step) => measureList(step, user, own));
}
