import { findCondition, formatTime, setCondition, type Condition } from "@humr/crds/conditions";
import { INSTANCE_CONDITION, type InstanceStatus } from "@humr/crds/instance-status";
import { API_VERSION } from "@humr/crds/labels";
import { digest } from "../digest.ts";
import type { EventContent } from "../events.ts";
import type { BlockedError } from "./blocked.ts";
import type { Workload } from "./children.ts";
import type { Instance } from "./instance.ts";
import type { Intent } from "./intent.ts";
import type { AgentPod, PodProblem } from "./pod.ts";

export const START_TIMEOUT_MS = 5 * 60_000;

export interface Observation {
  intent: Intent;
  block: BlockedError | undefined;
  workload: Pick<Workload, "replicas" | "revision"> | undefined;
  pod: Pick<AgentPod, "createdAtMs" | "readySinceMs" | "problem" | "lastCrash"> | undefined;
  nowMs: number;
}

interface Summary {
  state: InstanceStatus["currentState"];
  reason: string;
  message: string;
}

const SUMMARIES = {
  running: { state: "running", reason: "PodReady", message: "The agent is ready." },
  starting: { state: "starting", reason: "Starting", message: "The agent is starting." },
  hibernating: { state: "hibernating", reason: "Hibernating", message: "The agent is stopping." },
  hibernate: { state: "hibernated", reason: "Hibernated", message: "The agent is stopped until its owner starts it." },
  sleep: { state: "sleeping", reason: "Idle", message: "The agent was idle, and sleeps until it is used." },
  suspend: { state: "suspended", reason: "Suspended", message: "An administrator has suspended the owner." },
} satisfies Record<string, Summary>;

export interface Report {
  status: InstanceStatus;
  /** When the status would change though nothing else did. */
  expiresAtMs: number | undefined;
}

/** The same observation gives the same status, so that a settled instance causes no write. */
export function buildStatus(previous: InstanceStatus | undefined, observation: Observation): Report {
  const { intent, block, nowMs } = observation;
  const { isReady, startingSince, deadlineMs, problem } = followStart(previous, observation);
  const summary = summarize(observation, isReady, problem);
  const fault = block && !block.isPending ? block : problem;

  const ready = condition(INSTANCE_CONDITION.ready, summary.state === "running", summary);
  const synced = condition(INSTANCE_CONDITION.synced, !block, block ?? APPLIED);
  const status: InstanceStatus = {
    version: API_VERSION,
    currentState: summary.state,
    error: fault?.message,
    startingSince,
    sleepingSince: intent.sleepingSince,
    // In a crash loop `error` says what is wrong, and recording each crash would cause a write each time.
    lastCrash: (problem ? undefined : observation.pod?.lastCrash) ?? previous?.lastCrash,
    conditions: setCondition(setCondition(previous?.conditions ?? [], ready, nowMs), synced, nowMs),
  };
  return { status, expiresAtMs: problem ? undefined : deadlineMs };
}

const APPLIED = { reason: "Applied", message: "The spec and the template are applied." };

function condition(
  type: string,
  holds: boolean,
  { reason, message }: { reason: string; message: string },
): Omit<Condition, "lastTransitionTime"> {
  return { type, status: holds ? "True" : "False", reason, message };
}

interface Start {
  isReady: boolean;
  startingSince?: string;
  deadlineMs?: number;
  problem?: PodProblem;
}

function followStart(previous: InstanceStatus | undefined, observation: Observation): Start {
  const { intent, workload, pod, nowMs } = observation;
  if (intent.mode !== "run" || !workload?.replicas) return { isReady: false };
  // When a wake follows a sleep closely, the old pod can be Ready and about to be deleted. It counts only once the
  // StatefulSet's controller has seen the wake.
  const isSettled = workload.revision !== undefined || previous?.currentState === "running";
  if (isSettled && pod?.readySinceMs !== undefined) return { isReady: true };
  const startingSince = previous?.startingSince ?? formatTime(nowMs);
  const deadlineMs = Math.max(Date.parse(startingSince), pod?.createdAtMs ?? 0) + START_TIMEOUT_MS;
  return { isReady: false, startingSince, deadlineMs, problem: findProblem(observation, deadlineMs) };
}

function findProblem({ pod, nowMs }: Observation, deadlineMs: number): PodProblem | undefined {
  if (pod?.problem) return pod.problem;
  if (nowMs < deadlineMs) return undefined;
  const cause = pod ? "The agent is not ready" : "Kubernetes has made no pod for the agent";
  return { reason: "StartTimedOut", message: `${cause} after ${START_TIMEOUT_MS / 60_000} minutes.` };
}

function summarize({ intent, block, workload, pod }: Observation, isReady: boolean, problem?: PodProblem): Summary {
  const failed = ({ reason, message }: BlockedError | PodProblem): Summary => ({ state: "error", reason, message });
  if (block?.disowns) return failed(block);
  if (isReady) return SUMMARIES.running;
  if (intent.mode === "suspend") return SUMMARIES.suspend;
  if (block && !block.isPending && (intent.mode === "run" || !workload)) return failed(block);
  if (intent.mode !== "run") return intent.mode === "hibernate" && pod ? SUMMARIES.hibernating : SUMMARIES[intent.mode];
  if (problem) return failed(problem);
  return block ? { ...failed(block), state: "starting" } : SUMMARIES.starting;
}

/** The Event that a new status calls for, if any: a new fault, the end of one, a crash or a sleep. */
export function eventFor(previous: InstanceStatus | undefined, status: InstanceStatus): EventContent | undefined {
  const [ready, synced] = Object.values(INSTANCE_CONDITION).map((type) => findCondition(status.conditions, type));
  if (status.error !== undefined && status.error !== previous?.error) {
    const cause = synced?.message === status.error ? synced : ready;
    return { type: "Warning", reason: cause?.reason ?? "Failed", message: status.error };
  }
  if (status.error === undefined && previous?.error !== undefined) {
    return { type: "Normal", reason: "Recovered", message: "The fault has cleared." };
  }
  return eventWithoutFault(previous, status);
}

function eventWithoutFault(previous: InstanceStatus | undefined, status: InstanceStatus): EventContent | undefined {
  const { lastCrash } = status;
  if (lastCrash && lastCrash.at !== previous?.lastCrash?.at) {
    return { type: "Warning", reason: lastCrash.reason, message: lastCrash.message };
  }
  if (status.sleepingSince !== undefined && previous?.sleepingSince === undefined) {
    return { type: "Normal", reason: "Sleeping", message: SUMMARIES.sleep.message };
  }
  return undefined;
}

/** Whether a change is no more than new words for a refusal by Kubernetes, as from a webhook that quotes the time. */
export function isRewordedRefusal(now: Instance | undefined, before: Instance | undefined): boolean {
  const isRejected = (instance: Instance | undefined): instance is Instance =>
    findCondition(instance?.status?.conditions, INSTANCE_CONDITION.synced)?.reason === "Rejected";
  const gist = ({ resourceVersion, status, ...rest }: Instance): string =>
    digest([rest, status?.currentState, status?.sleepingSince]);
  return isRejected(now) && isRejected(before) && gist(now) === gist(before);
}
