// Which rules the libraries put into true words. They drop or misread the other forms without a sign.
import type { RuleParts } from "@humr/crds/recurrence/rrule-parts";

/** A step starts over with each hour, day or year, so it is "every so many" only if it divides that span. */
function stepsEvenly(field: string, span: number): boolean {
  if (!field.includes("/") || /^\d+-\d+\/\d+$/.test(field)) return true;
  const [, from = "", step] = /^(\*|\d+)\/(\d+)$/.exec(field) ?? [];
  return span % Number(step) === 0 && (from === "*" || Number(from) < Number(step));
}

export function isPlainCron(cron: string): boolean {
  if (cron.startsWith("@")) return true;
  const [minute = "", hour = "", day = "", month = "", weekday = ""] = cron.split(" ");
  // Several minutes in each of several separate hours read as two lists of times.
  if (!/^\d+$/.test(minute) && /[,/]/.test(hour)) return false;
  return stepsEvenly(minute, 60) && stepsEvenly(hour, 24) && stepsEvenly(month, 12) && !/[/?+]/.test(day + weekday);
}

function hasPlainDays({ FREQ, INTERVAL, BYDAY, BYMONTHDAY, BYMONTH }: RuleParts): boolean {
  if (BYMONTHDAY) return !BYDAY && BYMONTHDAY.every((day) => day >= -1) && (FREQ === "MONTHLY" || Boolean(BYMONTH));
  if (!BYDAY) return true;
  if (FREQ === "DAILY") return INTERVAL === 1;
  if (FREQ === "WEEKLY") return INTERVAL === 1 || BYDAY.length < 5;
  return BYDAY.every((day) => parseInt(day) >= -1);
}

export function isPlainRRule(parts: RuleParts): boolean {
  const { FREQ, BYSETPOS, BYWEEKNO, BYYEARDAY, BYMONTH, BYMONTHDAY, BYDAY, BYHOUR, BYMINUTE } = parts;
  if (BYSETPOS ?? BYWEEKNO ?? BYYEARDAY) return false;
  if (!["HOURLY", "MINUTELY", "SECONDLY"].includes(FREQ)) return hasPlainDays(parts);
  return !(BYMONTH ?? BYMONTHDAY ?? BYDAY ?? BYHOUR) && (FREQ === "HOURLY" || !BYMINUTE);
}
