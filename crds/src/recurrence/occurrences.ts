import type { QuietWindow } from "../schedule.ts";
import { followOffsets, toInstant, type Moment, type Offsets } from "./clock.ts";
import { ascending, DAY, dayOf, MINUTE, modulo, type FiringDay, type Recurrence } from "./recurrence.ts";

export interface Calendar {
  recurrence: Recurrence;
  zone: string;
  anchor: Moment;
}

/** The enabled quiet windows of a schedule. */
export class QuietHours {
  readonly #minutes = new Uint8Array(DAY / MINUTE);
  readonly #filtered = new WeakMap<readonly number[], readonly number[]>();

  constructor(windows: readonly QuietWindow[]) {
    const toMinute = (time: string): number => Number(time.slice(0, 2)) * 60 + Number(time.slice(3));
    for (const { startTime, endTime } of windows.filter(({ enabled }) => enabled)) {
      const [start, end] = [toMinute(startTime), toMinute(endTime)];
      if (start < end) this.#minutes.fill(1, start, end);
      else this.#minutes.fill(1, start).fill(1, 0, end);
    }
  }

  covers(wall: number): boolean {
    return this.#minutes[Math.floor(modulo(wall, DAY) / MINUTE)] === 1;
  }

  /** Remembers its answer, since most days share one list of times. */
  outside(times: readonly number[]): readonly number[] {
    const filtered = this.#filtered.get(times) ?? times.filter((time) => !this.covers(time));
    this.#filtered.set(times, filtered);
    return filtered;
  }
}

export const NO_QUIET_HOURS = new QuietHours([]);

/** The instants from `first` to `last` at which the calendar fires, ascending. COUNT and UNTIL are left to the caller. */
export function* occurrences(calendar: Calendar, quiet: QuietHours, first: number, last: number): Generator<number> {
  const inRange = (instant: number): boolean => instant >= first && instant <= last;
  // A time moved across midnight by a clock change waits here, to be ordered among the next day's.
  let held: number[] = [];
  const offsetsAround = followOffsets(calendar.zone);
  for (const firing of calendar.recurrence.days(dayOf(first) - 2, dayOf(last) + 1)) {
    const offsets = offsetsAround(firing.day);
    const found = instantsOn(firing, offsets, calendar, quiet);
    if (found.length + held.length === 0) continue;
    const instants = ascending([...held, ...found.filter(inRange)]);
    const nextDay = (firing.day + 1) * DAY - Math.max(offsets.before, offsets.after);
    yield* instants.filter((instant) => instant < nextDay);
    held = instants.filter((instant) => instant >= nextDay);
  }
  yield* held;
}

function instantsOn(
  firing: FiringDay,
  offsets: Offsets,
  { recurrence, anchor }: Calendar,
  quiet: QuietHours,
): number[] {
  const { before, after, changeAt } = offsets;
  const midnight = firing.day * DAY;
  const under = (offset: number): number[] => {
    const shift = recurrence.realTime ? offset - (anchor.wall - anchor.instant) : 0;
    return quiet.outside(firing.times(shift)).map((time) => midnight + time - offset);
  };
  if (before === after) return under(before);
  if (recurrence.realTime) {
    return [
      ...under(before).filter((instant) => instant < changeAt),
      ...under(after).filter((instant) => instant >= changeAt),
    ];
  }
  const instants = firing.times(0).map((time) => toInstant(midnight + time, offsets));
  return instants.filter((instant) => !quiet.covers(instant + (instant < changeAt ? before : after)));
}
