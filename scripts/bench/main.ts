// `make bench`: runs the suites, prints their figures, and merges them into .cluster/bench.json.
import { existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import type { Bench, Figure } from "./bench.ts";
import { combine } from "./combined.ts";
import { isMissed, renderTable, saveFigures } from "./figures.ts";

const suiteFile = (name: string): string => join(import.meta.dirname, name, "suite.ts");
const suites = readdirSync(import.meta.dirname).filter((name) => existsSync(suiteFile(name)));
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { quick: { type: "boolean", default: false }, only: { type: "string" } },
});
if (!positionals.every((name) => suites.includes(name))) {
  console.error(`Usage: make bench ARGS="[--quick] [--only KEY,KEY] [${suites.join("] [")}]"`);
  process.exit(2);
}

const figures: Figure[] = [];
const cleanups: (() => unknown)[] = [];
let isStopping = false;

function fail(error: unknown): void {
  console.error(error);
  process.exitCode = 1;
}

async function cleanUp(keep = 0): Promise<void> {
  while (cleanups.length > keep) await Promise.try(() => cleanups.pop()?.()).catch(fail);
}

async function attempt(title: string, measure: () => Promise<void>): Promise<void> {
  if (isStopping) return;
  const [keep, startedAt] = [cleanups.length, Date.now()];
  await measure().catch(fail);
  await cleanUp(keep);
  console.log(`${title} took ${Math.round((Date.now() - startedAt) / 1000)} s`);
}

async function runSuite(name: string): Promise<void> {
  const directory = mkdtempSync(join(tmpdir(), "humr-bench-"));
  cleanups.push(() => rmSync(directory, { recursive: true, force: true }));
  const suite = (await import(suiteFile(name))) as { run: (bench: Bench) => Promise<void> };
  await suite.run({
    quick: values.quick,
    rounds: values.quick ? 3 : 5,
    directory,
    wants: (...keys) => values.only?.split(",").some((key) => keys.includes(key)) ?? true,
    report(figure) {
      figures.push(figure);
      if (!values.quick) saveFigures(".cluster/bench.json", [figure]);
    },
    defer: (cleanup) => cleanups.push(cleanup),
    attempt,
  });
}

async function finish(): Promise<never> {
  await cleanUp();
  console.log(`\n${renderTable([...figures, ...combine(figures)])}`);
  if (figures.length === 0) fail("Nothing was measured");
  process.exit(process.exitCode ?? Number(figures.some(isMissed)));
}

for (const signal of ["SIGINT", "SIGTERM"]) {
  process.once(signal, () => {
    isStopping = true;
    fail(`Stopped by ${signal}`);
    void finish();
  });
}
for (const name of positionals.length > 0 ? positionals : suites) {
  console.log(`=== ${name} ===`);
  await attempt(`The suite ${name}`, () => runSuite(name));
}
await finish();
