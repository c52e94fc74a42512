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

/** `Ready`: the pod serves. `Synced`: the operator has applied the spec and the template. */
export const INSTANCE_CONDITION = { ready: "Ready", synced: "Synced" } as const;

/** Why an instance is not `Synced`. */
export type SyncReason =
  | "OwnerMissing"
  | "OwnerMismatch"
  | "IdentityChanged"
  | "DuplicateKey"
  | "NameConflict"
  | "InvalidSpec"
  | "TemplateNotFound"
  | "TemplateInvalid"
  | "QuotaExceeded"
  | "Rejected"
  | "KubernetesPending"
  | "RegistrationPending"
  | "NetworkPolicyPending";

/** Why a pod that should be Ready is not. */
export type PodReason = "ImagePullFailed" | "CrashLoop" | "Unschedulable" | "ContainerError" | "StartTimedOut";

/** An instance stays awake this long after `humr.ai/last-activity`, whatever its time-out. Renew it twice as often. */
export const ACTIVITY_HOLDS_MS = 60_000;

const crashSchema = z.object({
  at: z.string(),
  reason: z.enum(["OutOfMemory", "Exited"]),
  message: z.string(),
});
/** An end of the agent's container that nobody asked for, after which it was started again. */
export type Crash = z.infer<typeof crashSchema>;

export const instanceStatusSchema = z.object({
  version: z.literal(API_VERSION),
  currentState: z.enum(CURRENT_STATES),
  /** What is wrong. A pod that is Ready stays `running`, even if its template has gone. */
  error: z.string().optional(),
  /** Set while a pod has been asked for and is not Ready. */
  startingSince: z.string().optional(),
  /** When it fell asleep. */
  sleepingSince: z.string().optional(),
  /** Kept until the next one, since the pod that knows of it goes with each sleep. */
  lastCrash: crashSchema.optional(),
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
  if (state === "sleeping") return isWaking(lastActivityMs(metadata), status) ? "starting" : "sleeping";
  return state === "running" ? "running" : "starting";
}

/**
 * Whether there was activity since the instance fell asleep. Activity from before is at least `ACTIVITY_HOLDS_MS` older
 * than the sleep, so half of that is allowed for a writer whose clock is behind.
 */
export function isWaking(activityMs: number | undefined, status: InstanceStatus | undefined): boolean {
  return (activityMs ?? -Infinity) >= Date.parse(status?.sleepingSince ?? "") - ACTIVITY_HOLDS_MS / 2;
}
