import type { Schedule } from "../api/types.ts";

type Rule = Pick<Schedule, "type" | "cron" | "rrule">;

/** A schedule's rule as the editor holds it. Each mode reads only its own fields, so switching loses nothing. */
export interface Repeat {
  mode: "interval" | "daily" | "weekly" | "monthly" | "cron" | "rrule";
  every: number | string;
  unit: "m" | "h";
  /** HH:MM */
  time: string;
  /** As in cron: "0" is Sunday. */
  weekdays: string[];
  monthDay: number | string;
  cron: string;
  rrule: string;
}

export const DEFAULT_REPEAT: Repeat = {
  ...{ mode: "daily", every: 30, unit: "m", time: "09:00", weekdays: ["1", "2", "3", "4", "5"], monthDay: 1 },
  ...{ cron: "0 9 * * 1-5", rrule: "FREQ=WEEKLY;BYDAY=MO;BYHOUR=9;BYMINUTE=0" },
};

function toCron({ mode, every, unit, time, weekdays, monthDay, cron }: Repeat): string {
  if (mode === "interval") return `@every ${every}${unit}`;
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

/** What the simple modes still need, in their own words and not cron's. */
export function findGap({ mode, every, time, weekdays, monthDay }: Repeat): string | undefined {
  if (mode === "cron" || mode === "rrule") return undefined;
  if (mode === "interval") return every === "" ? "Say how often it runs." : undefined;
  if (mode === "weekly" && weekdays.length === 0) return "Choose at least one day.";
  if (mode === "monthly" && monthDay === "") return "Choose a day of the month.";
  return time ? undefined : "Choose a time.";
}

function recognize(cron: string): Partial<Repeat> {
  const [, every, unit] = /^@every (\d+)([mh])$/.exec(cron) ?? [];
  if (every) return { mode: "interval", every: Number(every), unit: unit === "h" ? "h" : "m" };
  const [, minute, hour = "", days = ""] = /^(\d\d?) (\d\d?) (.*)$/.exec(cron) ?? [];
  if (!minute) return {};
  const time = `${hour.padStart(2, "0")}:${minute.padStart(2, "0")}`;
  if (days === "* * *") return { mode: "daily", time };
  if (/^\* \* [0-6](,[0-6])*$/.test(days)) return { mode: "weekly", time, weekdays: days.slice(4).split(",") };
  return /^\d\d? \* \*$/.test(days) ? { mode: "monthly", time, monthDay: parseInt(days) } : {};
}

/** A simple mode is chosen only if it writes the very same rule back. */
export function toRepeat({ type, cron, rrule }: Rule): Repeat {
  if (type === "rrule") return { ...DEFAULT_REPEAT, mode: "rrule", rrule: rrule ?? "" };
  const asWritten: Repeat = { ...DEFAULT_REPEAT, mode: "cron", cron: cron ?? "" };
  const simple = { ...asWritten, ...recognize(asWritten.cron) };
  return toCron(simple) === cron ? simple : asWritten;
}
