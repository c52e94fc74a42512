import "../jitless.ts";
import { describeFindings } from "@humr/crds/findings";
import { parseRuleParts } from "@humr/crds/recurrence/rrule-parts";
import { quietWindowSchema } from "@humr/crds/schedule";
import { checkTiming, parseTime } from "@humr/crds/timing";
import { parseDurationMs } from "@humr/crds/units";
import cronstrue from "cronstrue";
import { toText } from "rrule-temporal/totext";
import type { Schedule } from "../api/types.ts";
import { capitalize, formatDuration, formatTimeOfDay, parseFaults } from "../format.ts";
import { isPlainCron, isPlainRRule } from "./exact-words.ts";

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

function describeCron({ type, cron: text }: When): string | undefined {
  const cron = (text ?? "").trim().toLowerCase().replace(/\s+/g, " ").replace(/ ?, ?/g, ",");
  const every = (seconds: number): string => `Every ${formatDuration(seconds).replace(/^1 /, "")}`;
  if (cron.startsWith("@every")) return every(parseDurationMs(cron.slice("@every".length).replaceAll(" ", "")) / 1000);
  const beat = Number(/^\*\/(\d+)( \*){4}$/.exec(cron)?.[1]);
  if (type === "heartbeat" && beat > 60) return every(beat * 60);
  if (!isPlainCron(cron)) return undefined;
  const words = cronstrue.toString(cron.replace(/ \* \* 1,2,3,4,5$/, " * * 1-5"), { use24HourTimeFormat: true });
  return /^At \d\d:\d\d$/.test(words) ? `${words}, every day` : words.replace(", only on ", ", on ");
}

/** Such as 2030-01-31T09:00. */
export const wallTime = (time: Date, timeZone: string): string =>
  time.toLocaleString("sv", { timeZone }).replace(" ", "T").slice(0, -3);

/** What a rule leaves open, such as its day and time, comes from here. */
function anchorOf({ start, timezone, createdAt }: When): string {
  return wallTime((start && parseTime(start, timezone)) || new Date(createdAt), timezone);
}

/** The rule, with the day that a monthly or yearly one takes from its start. */
function spellOut(when: When): string {
  const rule = (when.rrule ?? "").toUpperCase().replace(/\s|RRULE:/g, "");
  const { FREQ, BYDAY, BYMONTHDAY, BYYEARDAY, BYWEEKNO, BYMONTH } = parseRuleParts(rule, when.timezone);
  if (!["MONTHLY", "YEARLY"].includes(FREQ) || (BYDAY ?? BYMONTHDAY ?? BYYEARDAY ?? BYWEEKNO)) return rule;
  const [, month, day] = anchorOf(when).split(/[-T]/).map(Number);
  const inMonth = FREQ === "YEARLY" && !BYMONTH ? `;BYMONTH=${String(month)}` : "";
  return `${rule.replace(/;+$/, "")}${inMonth};BYMONTHDAY=${String(day)}`;
}

function describeRRule(when: When): string | undefined {
  const rule = spellOut(when);
  if (!isPlainRRule(parseRuleParts(rule, when.timezone))) return undefined;
  const start = `DTSTART;TZID=${when.timezone}:${anchorOf(when).replace(/[-:]/g, "")}00`;
  return capitalize(toText(`${start}\nRRULE:${rule}`, "en", { excludeTzAbbreviation: true }));
}

/** The rule in words, or as it is written where words would not be exact. */
export function describeRule(when: When): string {
  const written = (when.type === "rrule" ? when.rrule : when.cron) ?? "";
  try {
    const words = when.type === "rrule" ? describeRRule(when) : describeCron(when);
    return words === undefined ? written : onUsersClock(words);
  } catch {
    return written;
  }
}

/** The day of a valid rule that is meant for every month. */
function monthlyDayOf(when: When): number | undefined {
  if (when.type !== "rrule") return Number(/^\S+\s+\S+\s+(\d+)\s+\*\s+\*$/.exec(when.cron?.trim() ?? "")?.[1]);
  const { FREQ, BYMONTHDAY, BYMONTH } = parseRuleParts(spellOut(when), when.timezone);
  return FREQ === "MONTHLY" && !BYMONTH ? BYMONTHDAY?.[0] : undefined;
}

function findShortMonths(when: When): string[] {
  const day = monthlyDayOf(when) ?? 0;
  return day > 28
    ? [`A month without a day ${day} is skipped. To run in every month, choose Monthly and Last day.`]
    : [];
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
  if (!value) return { runs: [], faults: say(faults), warnings: say(warnings) };
  const runs = value.nextRuns(now, PREVIEWED_RUNS);
  return {
    runs,
    faults: [],
    warnings: [...say(warnings), ...(runs.length > 0 ? findShortMonths(when) : [value.whyFinished])],
  };
}
