import { formatTime } from "@humr/crds/conditions";
import { TYPE } from "@humr/crds/labels";
import type { Manifest } from "@humr/crds/manifests";
import { parseTime } from "@humr/crds/timing";
import { EXIT } from "../exit.ts";
import { FileError, parseManifests, readText } from "./read.ts";
import { printFindings } from "./report.ts";

export interface ScheduleNextOptions {
  from?: string;
  count: number;
  name?: string;
}

/** Prints the coming runs of a file's schedule, and returns the exit code. Only times go to standard output. */
export async function scheduleNext(file: string, { from, count, name }: ScheduleNextOptions): Promise<number> {
  const after = from === undefined ? new Date() : parseTime(from, "UTC");
  if (!after) {
    console.error("error: --from must be a real date and time from 1970 on, such as 2030-01-31T09:00:00Z");
    return EXIT.usage;
  }
  try {
    return await printRuns(file, after, count, name);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    console.error(`${file}: error: ${error.message}`);
    return EXIT.failed;
  }
}

/**
 * Parses schedules as though they were created at `time`. One with its own `start` is parsed as of 1970 instead, so
 * that having ended by `time` is no fault.
 */
function parseAsOf(text: string, time: Date): Manifest[] {
  const early = parseManifests(text, new Date(0));
  return parseManifests(text, time).map((manifest, index) => {
    const twin = early[index];
    return twin?.value?.type === TYPE.schedule && twin.value.spec.start ? twin : manifest;
  });
}

async function printRuns(file: string, after: Date, count: number, name: string | undefined): Promise<number> {
  const all = parseAsOf(await readText(file), after);
  const candidates = all.filter(({ title }) => name === undefined || title === `ConfigMap/${name}`);
  // A faulty object might be the schedule that was meant.
  const chosen = candidates.filter(({ value, faults }) => value?.type === TYPE.schedule || faults.length > 0);
  for (const manifest of chosen) printFindings(file, manifest);
  if (chosen.some(({ faults }) => faults.length > 0)) return EXIT.failed;
  if (chosen.length > 1) {
    const names = chosen.map(({ title }) => title.replace("ConfigMap/", ""));
    throw new FileError(`holds several schedules (${names.join(", ")}). Choose one with --name`);
  }
  const [schedule] = chosen;
  if (schedule?.value?.type !== TYPE.schedule) throw new FileError(`holds no schedule${name ? ` named ${name}` : ""}`);
  const runs = schedule.value.timing.nextRuns(after, count);
  if (!schedule.value.spec.enabled)
    console.error(`${file}: ${schedule.title} is disabled. Once enabled, it runs at these times.`);
  for (const run of runs) console.log(formatTime(run));
  if (runs.length < count) console.error(`${file}: ${schedule.title} has no further run.`);
  return EXIT.ok;
}
