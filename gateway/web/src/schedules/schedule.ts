import type { Schedule } from "../api/types.ts";
import type { StatusLook } from "../components/status.tsx";

export type Run = Schedule["history"][number];

export const RESULTS: Record<Run["result"], StatusLook> = {
  running: { label: "Running", color: "blue", busy: true },
  success: { label: "Succeeded", color: "green" },
  delivered: { label: "Delivered", color: "green" },
  failed: { label: "Failed", color: "red" },
  interrupted: { label: "Interrupted", color: "yellow" },
  skipped: { label: "Skipped", color: "gray" },
};

/** What keeps a schedule from running, other than its owner's pause or the end of its rule. */
export function problemOf({ reason, message }: Schedule): string | null {
  return reason && !["Scheduled", "Queued", "Disabled", "Finished"].includes(reason) ? message : null;
}

/** Why a run that is asked for now would not start, the instance's hibernation aside. */
export function whyNotNow(schedule: Schedule): string | null {
  if (schedule.history.some(({ result }) => result === "running")) return "The run before is still under way.";
  return schedule.reason === "Queued" ? schedule.message : problemOf(schedule);
}

/** What was skipped since a run does not hide how that run ended. */
export function lastRunOf({ history }: Schedule): Run | undefined {
  return history.find(({ result }) => result !== "skipped") ?? history[0];
}

/** `why` is set when the schedule will not run as its owner may expect. */
export function lookOf(schedule: Schedule, isHibernated: boolean): StatusLook & { why?: string | null } {
  const { enabled, reason, message: why } = schedule;
  if (problemOf(schedule)) return { label: "Blocked", color: "red", why };
  if (reason === "Queued") return { label: "Waiting", color: "yellow", busy: true, why };
  if (!enabled) return { label: "Paused", color: "gray" };
  if (reason === "Finished") return { label: "Finished", color: "gray", why };
  if (isHibernated) return { label: "Skipping", color: "yellow", why: "Runs are skipped until you wake the instance." };
  return { label: "Active", color: "green" };
}
