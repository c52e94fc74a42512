import "../jitless.ts";
import { describeFindings } from "@humr/crds/findings";
import { quietWindowSchema } from "@humr/crds/schedule";
import { checkTiming, parseTime } from "@humr/crds/timing";
import { parseDurationMs } from "@humr/crds/units";
import cronstrue from "cronstrue";
import { toText } from "rrule-temporal/totext";
import type { Schedule } from "../api/types.ts";
import { capitalize, formatDuration, formatTimeOfDay, parseFaults } from "../format.ts";

export type When = Pick<Schedule, "type" | "cron" | "rrule" | "start" | "timezone" | "quietHours" | "createdAt">;

export interface Preview {
  runs: Date[];
  faults: string[];
  warnings: string[];
}

const PREVIEWED_RUNS = 5;

/** Rewrites each 17:00, 5 PM and 5:00 PM in a text on the user's own clock. */
function onUsersClock(text: string): string {
  return text.replace(
    /(\d\d?)(?=:\d\d| [AP]M)(?::(\d\d))?(?::\d\d)?(?: ([AP])M)?/g,
    (_, hour: string, minute?: string, half?: string) =>
      formatTimeOfDay(half ? (Number(hour) % 12) + (half === "P" ? 12 : 0) : Number(hour), Number(minute ?? 0)),
  );
}

function describeCron(text: string): string {
  const cron = text.trim().toLowerCase().replace(/\s+/g, " ");
  if (cron.startsWith("@every")) {
    const seconds = parseDurationMs(cron.slice("@every".length).replaceAll(" ", "")) / 1000;
    return `Every ${formatDuration(seconds).replace(/^1 /, "")}`;
  }
  const words = cronstrue.toString(cron.replace(/ \* \* 1,2,3,4,5$/, " * * 1-5"), { use24HourTimeFormat: true });
  return /^At \d\d:\d\d$/.test(words) ? `${words}, every day` : words.replace(", only on ", ", on ");
}

function describeRRule({ rrule, start, timezone, createdAt }: When): string {
  // What a rule leaves open, such as its time of day, comes from its start.
  const anchor = (start && parseTime(start, timezone)) || new Date(createdAt);
  const wall = anchor.toLocaleString("sv", { timeZone: timezone }).replace(/[-:]/g, "").replace(" ", "T").slice(0, -2);
  const parts = (rrule ?? "").toUpperCase().replace(/\s|RRULE:/g, "");
  return capitalize(
    toText(`DTSTART;TZID=${timezone}:${wall}00\nRRULE:${parts}`, "en", { excludeTzAbbreviation: true }),
  );
}

/** The rule in words, or as it is written where it has none. */
export function describeRule(when: When): string {
  try {
    return onUsersClock(when.type === "rrule" ? describeRRule(when) : describeCron(when.cron ?? ""));
  } catch {
    return (when.type === "rrule" ? when.rrule : when.cron) ?? "";
  }
}

export function describeQuietHours({ quietHours }: Pick<When, "quietHours">): string {
  const windows = quietHours.filter(({ enabled }) => enabled);
  return onUsersClock(windows.map(({ startTime, endTime }) => `${startTime} to ${endTime}`).join(", "));
}

/** The next runs, by the scheduler's own code. */
export function previewRuns(when: When, now: Date): Preview {
  if (!when.quietHours.every((window) => quietWindowSchema.safeParse(window).success)) {
    return { runs: [], faults: ["Quiet hours need a start and a different end."], warnings: [] };
  }
  const { timezone, quietHours } = when;
  const rule = { type: when.type ?? "cron", cron: when.cron ?? "", rrule: when.rrule ?? "", start: when.start ?? "" };
  const { value, faults, warnings } = checkTiming({ ...rule, timezone, quietHours }, new Date(when.createdAt));
  const say = (findings: typeof faults): string[] =>
    findings.length > 0 ? parseFaults(describeFindings(findings)).map(({ text }) => text) : [];
  return { runs: value?.nextRuns(now, PREVIEWED_RUNS) ?? [], faults: say(faults), warnings: say(warnings) };
}
