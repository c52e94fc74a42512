// A recurrence knows only the wall clock: which days, and which times on each. `occurrences.ts` makes instants of them.
// Everything in this folder counts seconds and days since 1970. A wall time is counted as though its zone were UTC.

export const MINUTE = 60;
export const HOUR = 3600;
export const DAY = 86_400;

/** No schedule fires more often than this. */
export const MIN_GAP = MINUTE;
export const TOO_OFTEN = "fires more often than the limit of once a minute";

export interface FiringDay {
  day: number;
  /** Seconds since midnight, ascending. `shift` is how far the zone's clock has moved since the recurrence began. */
  times: (shift: number) => readonly number[];
}

export interface Recurrence {
  /** The days on which it may fire, ascending, within the given ones. */
  days: (first: number, last: number) => Iterable<FiringDay>;
  /** Whether it keeps its rhythm in real time when clocks change. Otherwise it keeps its times of day. */
  realTime: boolean;
  count?: number;
  /** The last instant at which it may fire. */
  until?: number;
}

/** A rule cannot be used. The message reads on from the name of the rule's field. */
export class RuleError extends Error {
  override readonly name = "RuleError";
}

export const dayOf = (time: number): number => Math.floor(time / DAY);
export const dateOf = (day: number): Date => new Date(day * DAY * 1000);
export const modulo = (value: number, divisor: number): number => ((value % divisor) + divisor) % divisor;
export const ascending = (values: Iterable<number>): number[] => [...new Set(values)].sort((a, b) => a - b);

export function timesOfDay(hours: readonly number[], minutes: readonly number[], second: number): number[] {
  return hours.flatMap((hour) => minutes.map((minute) => hour * HOUR + minute * MINUTE + second));
}
