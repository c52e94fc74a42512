import { z } from "zod";
import { conditionsSchema } from "./conditions.ts";
import { API_VERSION } from "./labels.ts";
import { parseStatus } from "./parse.ts";

export const MAX_HISTORY = 10;

const RUN_RESULTS = [
  "running",
  /** The trigger command exited with 0. */
  "success",
  /** The template has no trigger command. The trigger file was written, and nothing more is known. */
  "delivered",
  "failed",
  /** The operator stopped during the run. The task may or may not have been done, and is not repeated. */
  "interrupted",
  "skipped",
] as const;

export const runSchema = z.object({
  /** The occurrence, or for a requested run the time when the request was seen. */
  scheduledAt: z.string(),
  trigger: z.enum(["schedule", "catch-up", "request"]),
  result: z.enum(RUN_RESULTS),
  /** Why the run failed, was interrupted or was skipped: one CamelCase word, and a sentence. */
  reason: z.string().optional(),
  message: z.string().optional(),
  exitCode: z.int().optional(),
  startedAt: z.string().optional(),
  finishedAt: z.string().optional(),
});
export type Run = z.infer<typeof runSchema>;

export const scheduleStatusSchema = z.object({
  version: z.literal(API_VERSION),
  /** Absent while the schedule is disabled, paused, faulty or finished. The Ready condition says which. */
  nextRun: z.string().optional(),
  lastRun: z.string().optional(),
  /** The `result` of the latest run that has ended. */
  lastResult: z.string().optional(),
  /** The latest runs, newest first. */
  history: z.array(runSchema).default([]),
  conditions: conditionsSchema,
  /** A digest of the timing that `nextRun` came from. An edit changes it, and so never fires the schedule. */
  observedTiming: z.string().optional(),
  /** A digest of the last `humr.ai/run-requested` that was acted on. */
  observedRequest: z.string().optional(),
});
export type ScheduleStatus = z.infer<typeof scheduleStatusSchema>;

export function parseScheduleStatus(text: string | undefined): ScheduleStatus | undefined {
  return parseStatus(scheduleStatusSchema, text);
}
