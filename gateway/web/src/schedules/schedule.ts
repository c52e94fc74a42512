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
  return reason && !["Scheduled", "Disabled", "Finished"].includes(reason) ? message : null;
}

export function lookOf(schedule: Schedule): StatusLook {
  if (problemOf(schedule)) return { label: "Blocked", color: "red" };
  if (!schedule.enabled) return { label: "Paused", color: "gray" };
  return schedule.reason === "Finished" ? { label: "Finished", color: "gray" } : { label: "Active", color: "green" };
}
