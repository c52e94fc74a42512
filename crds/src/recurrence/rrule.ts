import type { Moment } from "./clock.ts";
import { beats } from "./interval.ts";
import {
  ascending,
  dateOf,
  DAY,
  dayOf,
  HOUR,
  MINUTE,
  modulo,
  timesOfDay,
  type FiringDay,
  type Recurrence,
} from "./recurrence.ts";
import { dayFilter, type DayFilter } from "./rrule-days.ts";
import { WEEKDAYS, type Frequency, type RuleParts } from "./rrule-parts.ts";

const UNITS: Partial<Record<Frequency, number>> = { HOURLY: HOUR, MINUTELY: MINUTE, SECONDLY: 1 };
const LONGEST_PERIOD_DAYS: Partial<Record<Frequency, number>> = { YEARLY: 366, MONTHLY: 31, WEEKLY: 7 };

export function buildRRule(parts: RuleParts, anchor: Moment): Recurrence {
  const unit = UNITS[parts.FREQ];
  const matching = dayFilter(parts, dateOf(dayOf(anchor.wall)));
  const recurrence = unit ? withinDays(parts, unit, anchor, matching) : overDays(parts, anchor, matching);
  return { ...recurrence, count: parts.COUNT, until: parts.UNTIL };
}

const hourOf = (wall: number): number => Math.floor(modulo(wall, DAY) / HOUR);
const minuteOf = (wall: number): number => Math.floor(modulo(wall, HOUR) / MINUTE);
const secondOf = (wall: number): number => modulo(wall, MINUTE);

/** The indexes that BYSETPOS picks from a set of this size. */
function pick(positions: readonly number[], size: number): number[] {
  const indexes = positions.map((position) => (position > 0 ? position - 1 : size + position));
  return ascending(indexes.filter((index) => index >= 0 && index < size));
}

/** HOURLY and finer. */
function withinDays(parts: RuleParts, unit: number, anchor: Moment, matching: DayFilter): Recurrence {
  const allows = (list: number[] | undefined, value: number): boolean => list?.includes(value) ?? true;
  const isChosen = (beat: number): boolean =>
    allows(parts.BYHOUR, hourOf(beat)) &&
    (unit > MINUTE || allows(parts.BYMINUTE, minuteOf(beat))) &&
    (unit > 1 || allows(parts.BYSECOND, secondOf(beat)));
  const positions = parts.BYSETPOS && pick(parts.BYSETPOS, unit > MINUTE ? (parts.BYMINUTE?.length ?? 1) : 1);
  const expand = (today: number[], shift: number): number[] => {
    const minutes = unit > MINUTE ? (parts.BYMINUTE ?? [minuteOf(anchor.wall + shift)]) : [0];
    const set = timesOfDay([0], minutes, unit > 1 ? (parts.BYSECOND?.[0] ?? secondOf(anchor.wall + shift)) : 0);
    const picked = set.filter((_, index) => allows(positions, index));
    const times: number[] = [];
    for (const beat of today) if (isChosen(beat)) for (const time of picked) times.push(beat + time);
    return times;
  };
  const step = unit * parts.INTERVAL;
  const firingOn = beats(step, (shift) => Math.floor((anchor.wall + shift) / unit) * unit, expand);
  return {
    realTime: step <= HOUR && (parts.BYHOUR?.length ?? 24) === 24,
    *days(first, last) {
      for (const day of matching(first, last)) yield firingOn(day);
    },
  };
}

/** DAILY and coarser. */
function overDays(parts: RuleParts, { wall }: Moment, matching: DayFilter): Recurrence {
  const times = timesOfDay(
    parts.BYHOUR ?? [hourOf(wall)],
    parts.BYMINUTE ?? [minuteOf(wall)],
    parts.BYSECOND?.[0] ?? secondOf(wall),
  );
  const firstPeriod = periodOf(dayOf(wall), parts);
  function* inInterval(first: number, last: number): Generator<number> {
    for (const day of matching(first, last))
      if (modulo(periodOf(day, parts) - firstPeriod, parts.INTERVAL) === 0) yield day;
  }
  return {
    realTime: parts.BYHOUR?.length === 24 && !parts.BYSETPOS,
    *days(first, last) {
      if (!parts.BYSETPOS) {
        for (const day of inInterval(first, last)) yield { day, times: () => times };
        return;
      }
      // BYSETPOS counts within whole periods, so the range is widened. The periods cut at its new ends yield no day of
      // the range asked for.
      const margin = LONGEST_PERIOD_DAYS[parts.FREQ] ?? 0;
      const select = selectPositions(parts.BYSETPOS, times);
      for (const period of groupPeriods(inInterval(first - margin, last + margin), parts)) {
        yield* select(period).filter(({ day }) => day >= first && day <= last);
      }
    },
  };
}

function periodOf(day: number, { FREQ, WKST }: RuleParts): number {
  const thursday = WEEKDAYS.indexOf("TH"); // Day 0.
  if (FREQ === "WEEKLY") return Math.floor((day + thursday - WEEKDAYS.indexOf(WKST)) / 7);
  if (FREQ === "DAILY") return day;
  const date = dateOf(day);
  return FREQ === "YEARLY" ? date.getUTCFullYear() : date.getUTCFullYear() * 12 + date.getUTCMonth();
}

function* groupPeriods(days: Iterable<number>, parts: RuleParts): Generator<number[]> {
  let group: number[] = [];
  for (const day of days) {
    if (periodOf(day, parts) !== periodOf(group[0] ?? day, parts)) {
      yield group;
      group = [];
    }
    group.push(day);
  }
  yield group;
}

/** Applies BYSETPOS to the days of one period, each with every time. Periods of one length share the work. */
function selectPositions(positions: readonly number[], times: readonly number[]): (days: number[]) => FiringDay[] {
  const byLength = new Map<number, number[][]>();
  const timesByDay = (length: number): number[][] => {
    const picked = Array.from({ length }, (): number[] => []);
    for (const index of pick(positions, length * times.length)) {
      picked[Math.floor(index / times.length)]?.push(times[index % times.length] ?? 0);
    }
    return picked;
  };
  return (days) => {
    const picked = byLength.get(days.length) ?? timesByDay(days.length);
    byLength.set(days.length, picked);
    return days.flatMap((day, index) => {
      const chosen = picked[index];
      return chosen?.length ? [{ day, times: () => chosen }] : [];
    });
  };
}
