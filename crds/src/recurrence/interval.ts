import type { Moment } from "./clock.ts";
import { DAY, MIN_GAP, modulo, RuleError, TOO_OFTEN, type FiringDay, type Recurrence } from "./recurrence.ts";

/**
 * The firing days of a rule that ticks every `step` seconds from `origin`. `expand` turns one day's ticks, or beats,
 * into the times at which it fires. Its answers are cached, since the ticks fall alike on many days.
 */
export function beats(
  step: number,
  origin: (shift: number) => number,
  expand: (beats: number[], shift: number) => number[],
): (day: number) => FiringDay {
  if (step < MIN_GAP) throw new RuleError(TOO_OFTEN);
  const known = new Map<string, number[]>();
  const times = (day: number, shift: number): number[] => {
    const first = Math.min(modulo(origin(shift) - day * DAY, step), DAY);
    const key = `${first} ${shift}`;
    let found = known.get(key);
    if (!found) {
      const today: number[] = [];
      for (let beat = first; beat < DAY; beat += step) today.push(beat);
      known.set(key, (found = expand(today, shift)));
    }
    return found;
  };
  return (day) => ({ day, times: (shift) => times(day, shift) });
}

/** Fires every `step` seconds of real time, counted from the anchor. */
export function buildInterval(step: number, anchor: Moment): Recurrence {
  const firingOn = beats(
    step,
    (shift) => anchor.wall + shift,
    (today) => today,
  );
  return {
    realTime: true,
    *days(first, last) {
      for (let day = first; day <= last; day++) yield firingOn(day);
    },
  };
}
