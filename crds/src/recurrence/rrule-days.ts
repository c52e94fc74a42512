// Finds the days that an RRULE matches. Given a whole rule that never fires, the library can search for minutes, so it
// is asked only which days of one year a single part matches. Plain dates are matched without it.
import { RRuleTemporal } from "rrule-temporal";
import { dateOf, dayOf } from "./recurrence.ts";
import { WEEKDAYS, type RuleParts } from "./rrule-parts.ts";

export type DayFilter = (first: number, last: number) => Iterable<number>;

const firstOf = (year: number, month: number): number => dayOf(Date.UTC(year, month) / 1000);
const newYear = (year: number): number => firstOf(year, 0);
const lengthOf = (year: number): number => newYear(year + 1) - newYear(year);

/** A cache key: years with the same one have the same weekdays and week numbers. There are 28 such kinds. */
const kindOf = (year: number): string =>
  [dateOf(newYear(year)).getUTCDay(), lengthOf(year - 1), lengthOf(year), lengthOf(year + 1)].join();

/** The days that pass the rule's BYMONTH, BYWEEKNO, BYYEARDAY, BYMONTHDAY and BYDAY. */
export function dayFilter(given: RuleParts, start: Date): DayFilter {
  const parts = { ...given, ...impliedDays(given, start) };
  const isOnCalendar = calendarFilter(parts);
  const filters = [weekdayFilter(parts), weekFilter(parts)];
  const known = new Map<string, number[]>();
  const matchYear = (year: number): number[] => {
    const first = newYear(year);
    let days = Array.from({ length: lengthOf(year) }, (_, index) => first + index).filter(isOnCalendar);
    for (const filter of filters) if (days.length > 0) days = days.filter(filter(year));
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

/** BYMONTH, BYMONTHDAY and BYYEARDAY. A negative number counts from the end. */
function calendarFilter({ BYMONTH, BYMONTHDAY, BYYEARDAY }: RuleParts): (day: number) => boolean {
  const allows = (list: number[] | undefined, day: number, start: number, end: number): boolean =>
    !list || list.includes(day - start + 1) || list.includes(day - end);
  return (day) => {
    const [year, month] = [dateOf(day).getUTCFullYear(), dateOf(day).getUTCMonth()];
    return (
      (BYMONTH?.includes(month + 1) ?? true) &&
      allows(BYMONTHDAY, day, firstOf(year, month), firstOf(year, month + 1)) &&
      allows(BYYEARDAY, day, newYear(year), newYear(year + 1))
    );
  };
}

type YearFilter = (year: number) => (day: number) => boolean;

function weekdayFilter({ FREQ, BYMONTH, BYDAY = WEEKDAYS }: RuleParts): YearFilter {
  const numbered = BYDAY.filter((weekday) => !WEEKDAYS.includes(weekday));
  // 2MO is the second Monday of the month if the rule speaks of months, and else of the year.
  const period = FREQ === "MONTHLY" || BYMONTH ? "MONTHLY" : "YEARLY";
  const find = numbered.length > 0 ? ask(`FREQ=${period};BYDAY=${numbered.join()}`) : undefined;
  return (year) => {
    const found = new Set(find?.(newYear(year), newYear(year + 1)));
    return (day) => found.has(day) || BYDAY.includes(WEEKDAYS[dateOf(day).getUTCDay()] ?? "");
  };
}

/** A year's first and last days may lie in a week of the year before or after. */
function weekFilter({ WKST, BYWEEKNO }: RuleParts): YearFilter {
  if (!BYWEEKNO) return () => () => true;
  const findFirstWeeks = ask(`FREQ=YEARLY;WKST=${WKST};BYWEEKNO=1;BYDAY=${WKST}`);
  return (year) => {
    const starts = findFirstWeeks(newYear(year - 1) - 14, newYear(year + 2) + 14);
    return (day) => {
      const [start = NaN, end = NaN] = [starts.findLast((each) => each <= day), starts.find((each) => each > day)];
      return BYWEEKNO.includes(Math.floor((day - start) / 7) + 1) || BYWEEKNO.includes(Math.floor((day - end) / 7));
    };
  };
}

function ask(rule: string): (first: number, last: number) => number[] {
  const library = new RRuleTemporal({ rruleString: `DTSTART:19660101T000000Z\nRRULE:${rule}`, cache: false });
  return (first, last) =>
    library.between(dateOf(first), dateOf(last), true).map((date) => dayOf(date.epochMilliseconds / 1000));
}
