// What a fault broke, and how long that took to mend.
import type { Attempt, Fault } from "./history.ts";

export const RECOVERY_BOUND_MS = 30_000;

export interface Effect {
  activity: string;
  attempts: number;
  /** Counts by reason. */
  failures: Record<string, number>;
  /** From the dependency's return to the end of the first success after the last failure, for the slowest user. */
  recoveryMs: number;
}

/** One entry for each activity. One that was never seen to work again has a recovery time of Infinity. */
export function effectsOf(fault: Fault, attempts: Attempt[]): Effect[] {
  const byActivity = Map.groupBy(attempts, ({ activity }) => activity);
  return Array.from(byActivity, ([activity, all]) => {
    const during = all.filter((attempt) => isDuring(attempt, fault));
    const failures: Record<string, number> = {};
    for (const { outcome } of during) if (outcome !== "ok") failures[outcome] = (failures[outcome] ?? 0) + 1;
    const times = Array.from(Map.groupBy(all, ({ user }) => user).values(), (own) => recoveryMs(fault, own));
    return { activity, attempts: during.length, failures, recoveryMs: Math.max(...times) };
  }).sort((one, other) => one.activity.localeCompare(other.activity));
}

const isDuring = ({ start, end }: Attempt, fault: Fault): boolean => end >= fault.start && start <= fault.watchedUntil;

function recoveryMs(fault: Fault, attempts: Attempt[]): number {
  const firstSuccessFrom = (time: number): number =>
    attempts.reduce(
      (first, { start, end, outcome }) => (outcome === "ok" && start >= time ? Math.min(first, end) : first),
      Infinity,
    );
  // Silence is no proof of health: an activity that fails nowhere must still be seen to work.
  const proofMs = firstSuccessFrom(fault.restoredAt) - fault.restoredAt;
  if (proofMs > RECOVERY_BOUND_MS) return proofMs;
  // An attempt that outlasts the watch may have met the next fault.
  const failed = attempts.filter(
    ({ outcome, end }) => outcome !== "ok" && end >= fault.start && end <= fault.watchedUntil,
  );
  if (failed.length === 0) return 0;
  return Math.max(firstSuccessFrom(Math.max(...failed.map(({ end }) => end))) - fault.restoredAt, 0);
}
