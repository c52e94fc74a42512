import { formatTime } from "@humr/crds/conditions";
import { ACTIVITY_HOLDS_MS, isWaking } from "@humr/crds/instance-status";
import type { Instance } from "./instance.ts";

/** Whether an instance should have a pod, and if not, why. */
export interface Intent {
  mode: "run" | "sleep" | "hibernate" | "suspend";
  /** For the status. It outlasts a suspension, so that lifting one wakes nothing. */
  sleepingSince?: string;
  /** When it will have been idle for long enough. */
  idleAtMs?: number;
}

export interface Circumstances {
  suspended: boolean;
  /** 0 is never. */
  idleTimeoutMs: number;
  /** Undefined unless the pod is Ready. */
  readySinceMs: number | undefined;
  /** Users get time after this to catch up: nobody could renew `last-activity` while no operator served the webhook. */
  leadingSinceMs: number;
  nowMs: number;
}

export function decideIntent(
  { spec, status, lastActivityMs }: Pick<Instance, "spec" | "status" | "lastActivityMs">,
  { suspended, idleTimeoutMs, readySinceMs, leadingSinceMs, nowMs }: Circumstances,
): Intent {
  if (spec?.desiredState === "hibernated") return { mode: suspended ? "suspend" : "hibernate" };
  const sleepingSince = isWaking(lastActivityMs, status) ? undefined : status?.sleepingSince;
  if (suspended) return { mode: "suspend", sleepingSince };
  if (sleepingSince !== undefined) return { mode: "sleep", sleepingSince };
  if (idleTimeoutMs === 0 || readySinceMs === undefined || status?.currentState !== "running") return { mode: "run" };

  const heldUntilMs = lastActivityMs === undefined ? 0 : Math.max(lastActivityMs, leadingSinceMs) + ACTIVITY_HOLDS_MS;
  const idleAtMs = Math.max(Math.max(lastActivityMs ?? 0, readySinceMs) + idleTimeoutMs, heldUntilMs);
  return nowMs < idleAtMs ? { mode: "run", idleAtMs } : { mode: "sleep", sleepingSince: formatTime(nowMs) };
}
