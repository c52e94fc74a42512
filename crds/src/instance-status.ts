import { z } from "zod";
import { conditionsSchema } from "./conditions.ts";
import type { InstanceSpec } from "./instance.ts";
import { ANNOTATION, API_VERSION, type Metadata } from "./labels.ts";
import { parseStatus } from "./parse.ts";

/** `running` means that the pod is Ready. `sleeping` ends with any use, and `hibernated` only at the owner's word. */
export const CURRENT_STATES = [
  "starting",
  "running",
  "sleeping",
  "hibernating",
  "hibernated",
  "suspended",
  "error",
] as const;

export const instanceStatusSchema = z.object({
  version: z.literal(API_VERSION),
  currentState: z.enum(CURRENT_STATES),
  /** Why the state is `error`. */
  error: z.string().optional(),
  /** When the instance last started or woke. It is idle from the later of this and its last activity. */
  awakeSince: z.string().optional(),
  /** When it fell asleep. Activity from this time on wakes it. */
  sleepingSince: z.string().optional(),
  conditions: conditionsSchema,
});
export type InstanceStatus = z.infer<typeof instanceStatusSchema>;

export type ShownState = InstanceStatus["currentState"] | "deleting";

export function parseInstanceStatus(text: string | undefined): InstanceStatus | undefined {
  return parseStatus(instanceStatusSchema, text);
}

/** In milliseconds since 1970. Undefined when the annotation is missing or unreadable. */
export function lastActivityMs(metadata: Metadata | undefined): number | undefined {
  const time = Date.parse(metadata?.annotations?.[ANNOTATION.lastActivity] ?? "");
  return Number.isNaN(time) ? undefined : time;
}

/** The state to show a user. It reflects their own change at once, before the operator has acted on it. */
export function shownState(metadata: Metadata | undefined, spec?: InstanceSpec, status?: InstanceStatus): ShownState {
  const state = status?.currentState;
  if (metadata?.deletionTimestamp) return "deleting";
  if (!spec) return "error";
  if (state === "error" || state === "suspended") return state;
  if (spec.desiredState === "hibernated") {
    return state === "running" || state === "starting" || state === "hibernating" ? "hibernating" : "hibernated";
  }
  if (state === "sleeping") return isWaking(metadata, status) ? "starting" : "sleeping";
  return state === "running" ? "running" : "starting";
}

function isWaking(metadata: Metadata | undefined, status: InstanceStatus | undefined): boolean {
  return (lastActivityMs(metadata) ?? -Infinity) >= Date.parse(status?.sleepingSince ?? "");
}
