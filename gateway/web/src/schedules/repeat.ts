import type { Schedule } from "../api/types.ts";

type Rule = Pick<Schedule, "type" | "cron" | "rrule">;

/** What the simple modes are made of. Each reads only its own fields, so switching loses nothing. */
interface SimpleFields {
  /** As typed. */
  every: string;
  unit: "m" | "h";
  /** HH:MM */
  time: string;
  /** As in cron: "0" is Sunday. */
  weekdays: string[];
  /** As in cron: "L" is the last. */
  monthDay: string;
}

/** A schedule's rule as the editor holds it. */
export interface Repeat extends SimpleFields {
  mode: "interval" | "daily" | "weekly" | "monthly" | "cron" | "rrule";
  cron: string;
  rrule: string;
  /** The simple fields as they were when the expression was left. Until they change, it comes back as it was. */
  cronLeftAt: string;
}

export const DEFAULT_REPEAT: Repeat = {
  ...{ mode: "daily", every: "30", unit: "m", time: "09:00", weekdays: ["1", "2", "3", "4", "5"], monthDay: "1" },
  ...{ cron: "0 9 * * 1-5", rrule: "FREQ=WEEKLY;BYDAY=MO;BYHOUR=9;BYMINUTE=0", cronLeftAt: "" },
};

const WEEKDAYS = ["sun", "mon", "tue", "wed", "thu", "fri", "sat"];

/** NaN unless the text is plainly one number. "1,000" is not: it may mean one or a thousand. */
function minutesOf({ every, unit }: SimpleFields): number {
  const number = /^(\d{1,6}|\d{0,6}[.,]\d\d?)$/.test(every.trim()) ? Number(every.replace(",", ".")) : NaN;
  return (Math.round(number * 100) * (unit === "h" ? 60 : 1)) / 100;
}

function toCron(repeat: Repeat): string {
  const { mode, unit, time, weekdays, monthDay, cron } = repeat;
  if (mode === "interval") {
    const minutes = minutesOf(repeat);
    return unit === "h" && minutes % 60 === 0 ? `@every ${minutes / 60}h` : `@every ${minutes}m`;
  }
  const at = time.split(":").map(Number).reverse().join(" ");
  if (mode === "daily") return `${at} * * *`;
  if (mode === "weekly") return `${at} * * ${weekdays.toSorted().join(",")}`;
  return mode === "monthly" ? `${at} ${monthDay} * *` : cron;
}

/** A heartbeat stays one for as long as a cron expression times it. */
export function toRule(repeat: Repeat, formerType?: Rule["type"]): Rule & { type: NonNullable<Rule["type"]> } {
  if (repeat.mode === "rrule") return { type: "rrule", cron: null, rrule: repeat.rrule.trim() };
  return { type: formerType === "heartbeat" ? "heartbeat" : "cron", cron: toCron(repeat).trim(), rrule: null };
}

function findIntervalGap(repeat: Repeat): string | undefined {
  const minutes = minutesOf(repeat);
  if (Number.isNaN(minutes)) return "Say how often it runs, with a number such as 30 or 1.5.";
  if (minutes < 1) return "It can run at most once a minute.";
  return Number.isInteger(minutes) ? undefined : "The interval must come to whole minutes.";
}

/** What the simple modes still need, in their own words and not cron's. */
export function findGap(repeat: Repeat): string | undefined {
  const { mode, time, weekdays } = repeat;
  if (mode === "cron" || mode === "rrule") return undefined;
  if (mode === "interval") return findIntervalGap(repeat);
  if (mode === "weekly" && weekdays.length === 0) return "Choose at least one day.";
  return time ? undefined : "Choose a time.";
}

/** Undefined unless the field is a list of days and ranges. */
function readWeekdays(field: string): string[] | undefined {
  const numbered = field.replace(/[a-z]+/g, (name) => String(WEEKDAYS.indexOf(name))).replace(/-0/g, "-7");
  if (!/^[0-7](-[0-7])?(,[0-7](-[0-7])?)*$/.test(numbered)) return undefined;
  const days = numbered.split(",").flatMap((range) => {
    const [first = 0, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => String((first + index) % 7));
  });
  return [...new Set(days)];
}

/** As much of an expression as the simple modes can hold, and the mode that is nearest. */
function recognize(expression: string): Partial<Repeat> {
  const cron = expression.trim().toLowerCase().replace(/\s+/g, " ");
  const [, every, unit] = /^@every (\d+)([mh])$/.exec(cron) ?? [];
  if (every) return { mode: "interval", every, unit: unit === "h" ? "h" : "m" };
  const [, minute, hour = "", day = "", weekday = ""] =
    /^([0-5]?\d) ([01]?\d|2[0-3]) (\S+) \S+ (\S+)$/.exec(cron) ?? [];
  if (!minute) return {};
  const time = `${hour.padStart(2, "0")}:${minute.padStart(2, "0")}`;
  const weekdays = readWeekdays(weekday);
  if (weekdays) return { mode: "weekly", time, weekdays };
  if (!/^([1-9]|[12]\d|3[01]|l)$/.test(day)) return { mode: "daily", time };
  return { mode: "monthly", time, monthDay: day.toUpperCase() };
}

const snapshot = ({ every, unit, time, weekdays, monthDay }: SimpleFields): string =>
  JSON.stringify([every, unit, time, weekdays.toSorted(), monthDay]);

/** The new mode starts from what was chosen so far. */
export function switchMode(repeat: Repeat, mode: Repeat["mode"]): Repeat {
  if (repeat.mode === "cron") {
    const left = { ...repeat, ...recognize(repeat.cron), mode };
    return { ...left, cronLeftAt: snapshot(left) };
  }
  const isRewritten = mode === "cron" && repeat.cronLeftAt !== snapshot(repeat) && !findGap(repeat);
  return { ...repeat, mode, cron: isRewritten ? toCron(repeat) : repeat.cron };
}

/** A simple mode is chosen only if it writes the very same rule back. */
export function toRepeat({ type, cron, rrule }: Rule): Repeat {
  if (type === "rrule") return { ...DEFAULT_REPEAT, mode: "rrule", rrule: rrule ?? "" };
  const asWritten: Repeat = { ...DEFAULT_REPEAT, mode: "cron", cron: cron ?? "" };
  const simple = { ...asWritten, ...recognize(asWritten.cron) };
  return toCron(simple) === cron ? simple : asWritten;
}
