// `make soak`: the workload and rules of chaos.ts, two and a half times as fast and without faults. The users also open
// and drop subscriptions, relayed streams, WebSockets, logs and terminals. scripts/chaos/flatness.ts then compares each
// replica's last quarter with its second. Only timers that keep a process alive are counted. Others show in the heap.
import { readFileSync } from "node:fs";
import { sleep } from "@humr/lib/async";
import { checkFlatness, trendsOf } from "../../scripts/chaos/flatness.ts";
import { IN_RELEASE, kubectl } from "../support/cluster.ts";
import { runChurn } from "./churn.ts";
import { readyPodsOf, SERVICES } from "./kube.ts";
import { printVerdicts } from "./report.ts";
import { fail, Session } from "./session.ts";

/** A service that does nothing is flat too, so the work must succeed. */
const MIN_SUCCESS = 0.98;

const minutes = Number(process.argv[2] ?? 20);
if (!(minutes >= 1 && minutes <= 1440) || process.argv.length > 3) {
  console.error("Usage: make soak [ARGS=MINUTES], from 1 to 1440");
  process.exit(2);
}

function checkSuccess(attempts) {
  const activities = [...Map.groupBy(attempts, ({ activity }) => activity)];
  const violations = [];
  for (const [activity, all] of activities) {
    const failures = all.filter(({ outcome }) => outcome !== "ok");
    const reasons = Array.from(
      Map.groupBy(failures, ({ outcome }) => outcome),
      ([reason, each]) => `${each.length} ${reason}`,
    );
    console.log(`${activity.padEnd(24)}${String(all.length).padStart(7)}  ${reasons.join(", ")}`);
    if (failures.length > all.length * (1 - MIN_SUCCESS))
      violations.push(`"${activity}" failed ${failures.length} times`);
  }
  return { text: `Each activity succeeds ${MIN_SUCCESS * 100}% of the time`, checked: activities.length, violations };
}

function printTrends(samples) {
  const rows = {};
  for (const { pod, measure, early, late } of trendsOf(samples)) {
    rows[pod] = { ...rows[pod], [measure]: `${early.toFixed(0)} → ${late.toFixed(0)}` };
  }
  console.table(rows);
}

/**
 * A quarter can pass without a full collection, and its lowest heap would then count garbage. So one is made late in
 * each of the two quarters that are compared, where it hardly moves their median of resident memory.
 */
async function collectGarbage(start, signal) {
  const script = readFileSync(new URL("collect-garbage.js", import.meta.url), "utf8");
  for (const share of [0.47, 0.97]) {
    await sleep(Math.max(start + share * minutes * 60_000 - Date.now(), 0), signal);
    for (const { metadata } of signal.aborted ? [] : await readyPodsOf(...SERVICES))
      await kubectl(["exec", metadata.name, ...IN_RELEASE, "--", "node", "--input-type=module", "--eval", script]);
  }
}

const session = new Session({ name: "soak", seed: "soak", pauseMs: 400 });
let samples, churning;
console.log(`Soaking for ${minutes} minutes`);
const verdicts = await session.run(async () => {
  const start = Date.now();
  churning = runChurn(session);
  const collecting = collectGarbage(start, session.interrupted).catch(fail);
  for (let done = 0; done < minutes && !session.interrupted.aborted; done++) {
    await sleep(Math.min(minutes - done, 1) * 60_000, session.interrupted);
    console.log(`  Minute ${done + 1}: ${session.history.attempts.length} attempts`);
  }
  await collecting;
  samples = session.samples.filter(({ at }) => at >= start);
});
await churning;

if (verdicts) {
  const { recovery, ...rules } = verdicts;
  printTrends(samples);
  const flatness = { text: "Memory, sockets and timers stay flat", ...checkFlatness(samples) };
  printVerdicts([checkSuccess(session.history.attempts), flatness, ...Object.values(rules)]);
}
