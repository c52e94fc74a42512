// The RRULE library is asked one small question at a time: which days of a year does this part match? Given a whole
// rule that never fires, its search can take minutes.
import { RRuleTemporal } from "rrule-temporal";
import { dateOf, dayOf } from "./recurrence.ts";
import { WEEKDAYS, type RuleParts } from "./rrule-parts.ts";

export type DayFilter = (first: number, last: number) => Iterable<number>;

const newYear = (year: number): number => dayOf(Date.UTC(year, 0) / 1000);
const lengthOf = (year: number): number => newYear(year + 1) - newYear(year);

/** Years that agree in this have the same weekdays and week numbers. There are 28 such kinds. */
const kindOf = (year: number): string =>
  [dateOf(newYear(year)).getUTCDay(), lengthOf(year - 1), lengthOf(year), lengthOf(year + 1)].join();

/** The days that pass the rule's BYMONTH, BYWEEKNO, BYYEARDAY, BYMONTHDAY and BYDAY. */
export function dayFilter(given: RuleParts, start: Date): DayFilter {
  const parts = { ...given, ...impliedDays(given, start) };
  const rules = splitRule(parts);
  const known = new Map<string, number[]>();
  const matchYear = (year: number): number[] => {
    const first = newYear(year);
    let days = Array.from({ length: lengthOf(year) }, (_, index) => first + index);
    days = days.filter((day) => parts.BYMONTH?.includes(dateOf(day).getUTCMonth() + 1) ?? true);
    for (const rule of rules) {
      if (days.length === 0) break;
      // A week's margin, or the library misses the days of a week that belongs to the year before.
      const dates = rule.between(dateOf(Math.min(...days) - 7), dateOf(Math.max(...days) + 7), true);
      const matches = new Set(dates.map((date) => dayOf(date.epochMilliseconds / 1000)));
      days = days.filter((day) => matches.has(day));
    }
    return days.map((day) => day - first);
  };
  return function* (first, last) {
    for (let year = dateOf(first).getUTCFullYear(); newYear(year) <= last; year++) {
      const indexes = known.get(kindOf(year)) ?? matchYear(year);
      known.set(kindOf(year), indexes);
      const january = newYear(year);
      yield* indexes.map((index) => january + index).filter((day) => day >= first && day <= last);
    }
  };
}

/** What a rule that names no days takes from its start. */
function impliedDays(
  { FREQ, BYMONTH, BYWEEKNO, BYYEARDAY, BYMONTHDAY, BYDAY }: RuleParts,
  start: Date,
): Partial<RuleParts> {
  if (BYYEARDAY || BYMONTHDAY || BYDAY) return {};
  if (FREQ === "WEEKLY" || BYWEEKNO) return { BYDAY: WEEKDAYS.filter((_, index) => index === start.getUTCDay()) };
  if (FREQ === "MONTHLY") return { BYMONTHDAY: [start.getUTCDate()] };
  return FREQ === "YEARLY" ? { BYMONTH: BYMONTH ?? [start.getUTCMonth() + 1], BYMONTHDAY: [start.getUTCDate()] } : {};
}

function splitRule({ FREQ, WKST, BYMONTH, BYWEEKNO, BYYEARDAY, BYMONTHDAY, BYDAY }: RuleParts): RRuleTemporal[] {
  // 2MO is the second Monday of the month if the rule speaks of months, and else of the year.
  const weekdayPeriod = FREQ === "MONTHLY" || BYMONTH ? "MONTHLY" : "YEARLY";
  const bodies = [
    BYMONTHDAY && `FREQ=MONTHLY;BYMONTHDAY=${BYMONTHDAY.join()}`,
    BYDAY && `FREQ=${weekdayPeriod};BYDAY=${BYDAY.join()}`,
    BYYEARDAY && `FREQ=YEARLY;BYYEARDAY=${BYYEARDAY.join()}`,
    BYWEEKNO && `FREQ=YEARLY;WKST=${WKST};BYWEEKNO=${BYWEEKNO.join()};BYDAY=${WEEKDAYS.join()}`,
  ];
  return bodies.flatMap((body) =>
    body ? new RRuleTemporal({ rruleString: `DTSTART:19680101T000000Z\nRRULE:${body}`, cache: false }) : [],
  );
}
