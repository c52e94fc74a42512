// `make chaos`, with two replicas of each service.
//
// Three users each keep an agent that calls the greeter through the proxy four times a second, and five schedules that
// fire every minute. Meanwhile they create, change and delete instances, credentials and schedules, read each change
// back, and try one another's. A fourth user logs in and out. A request counts as failed after 6 seconds. The seed
// decides the order of the faults and the users' choices, but not the timing.
//
// Every request goes into .cluster/chaos/history.json, which scripts/chaos/rules.ts judges. A recovery time runs from
// when the dependency is back until every user's every activity has worked again. Signals and packet drops are made on
// the cluster's node, and end with the run even if it is killed. An upgrade can fail more requests here than in
// production: the local cluster gives a stopping pod one second where the chart gives five.
import { randomInt } from "node:crypto";
import { parseArgs } from "node:util";
import { seededRandom, shuffled } from "../../scripts/chaos/random.ts";
import { FAULTS } from "./faults.ts";
import { PLANTS } from "./plants.ts";
import { printEffects, printVerdicts } from "./report.ts";
import { fail, Session, Undo } from "./session.ts";

const USAGE = `Usage: make chaos [ARGS="[--seed SEED] [--plant] [NAME...]"]
Faults: ${Object.keys(FAULTS).join(" ")}
With --plant: ${Object.keys(PLANTS).join(" ")}`;

function readArguments() {
  try {
    const options = { seed: { type: "string", default: String(randomInt(1e6)) }, plant: { type: "boolean" } };
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const known = values.plant ? PLANTS : FAULTS;
    const unknown = positionals.find((name) => !Object.hasOwn(known, name));
    if (unknown) throw new Error(`There is no fault named ${unknown}`);
    return { ...values, known, names: positionals.length > 0 ? positionals : Object.keys(known) };
  } catch (error) {
    console.error(`${error.message}\n${USAGE}`);
    return process.exit(2);
  }
}

const { seed, plant, known, names } = readArguments();
const order = shuffled(names, seededRandom(seed, "order"));
const session = new Session({ name: "chaos", seed, pauseMs: 1000 });
const planted = new Map();

async function inflict(name) {
  console.log(`\n▸ ${name}, at ${new Date().toISOString().slice(11, 19)}`);
  const [step, start] = [new Undo(), Date.now()];
  try {
    const { restoredAt = Date.now(), watchMs, shows } = (await known[name](step, session)) ?? {};
    planted.set(name, shows);
    if (plant && name !== "recovery") return;
    const fault = { name, start, restoredAt: Math.max(restoredAt, start) };
    await session.watch(fault, watchMs);
    if (session.interrupted.aborted) return;
    session.history.faults.push(fault);
    printEffects(fault, session.history.attempts);
  } catch (error) {
    fail(error);
  } finally {
    await step.undo();
  }
}

console.log(`Seed ${seed}: ${order.join(" ")}`);
const verdicts = await session.run(async () => {
  for (const name of order) if (!session.interrupted.aborted) await inflict(name);
  // What the last plant causes has yet to be seen.
  if (plant) await session.watch({ name: "end", start: Date.now(), restoredAt: Date.now() });
});

if (verdicts && plant) {
  for (const [rule, shows] of planted) {
    const caught = verdicts[rule].violations.find((violation) => violation.includes(shows));
    if (caught) console.log(`✓ The plant for ${rule} was caught: ${caught}`);
    else fail(`The plant for ${rule} went unnoticed`);
  }
} else if (verdicts) printVerdicts(Object.values(verdicts));
