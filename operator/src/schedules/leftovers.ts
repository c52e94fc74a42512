// When a leader stops, its exec connections end, but Kubernetes leaves their commands running. The next leader stops
// them when their time is up.
import { podNameOf } from "@humr/crds/names";
import type { OwnerLabel } from "@humr/crds/owner";
import type { Run } from "@humr/crds/schedule-status";
import { parseDurationMs } from "@humr/crds/units";
import { exec } from "@humr/lib/kube/exec";
import type { Context } from "../context.ts";
import { podOf } from "../instances/identity.ts";
import type { Queue } from "../queue.ts";
import type { Schedule } from "./schedule.ts";
import { buildStopCommand, findUnfinished, runIdOf } from "./trigger.ts";

const STOP_TIMEOUT_MS = 30_000;
const MAX_ATTEMPTS = 10;

interface Leftover {
  instance: string;
  ownerLabel: OwnerLabel | undefined;
  podUid: string;
  deadlineMs: number;
  attempts: number;
}

export function placeOf({ config }: Context, instance: string): { namespace: string; pod: string; container: string } {
  return { namespace: config.AGENTS_NAMESPACE, pod: podNameOf(instance), container: "agent" };
}

export async function stopProcesses(context: Context, instance: string, runId: string): Promise<void> {
  const request = { command: buildStopCommand(runId), timeoutMs: STOP_TIMEOUT_MS, signal: context.signal };
  const { exitCode } = await exec(context.kube, { ...placeOf(context, instance), ...request });
  if (exitCode !== 0) throw new Error(`Exit code ${exitCode}`);
}

/** The pod in which an interrupted run's command may go on, and when its time is up. */
export function findLeftover(schedule: Schedule, run: Run, caches: Context["caches"]): Leftover | undefined {
  const instance = caches.instances.get(schedule.instanceName ?? "");
  if (run.result !== "interrupted" || !instance || instance.ownerLabel !== schedule.ownerLabel) return undefined;
  const pod = podOf(instance, caches);
  const trigger = caches.templates.get(instance.spec?.templateName ?? "")?.spec?.trigger;
  const [startedMs, endedMs] = [Date.parse(run.startedAt ?? ""), Date.parse(run.finishedAt ?? "")];
  if (!pod || !trigger || !(pod.createdAtMs <= endedMs)) return undefined;
  // The command began once the pod was Ready. Both times are cut to the second.
  const beganMs = Math.min(Math.max(startedMs, pod.readySinceMs ?? 0), endedMs) + 1000;
  const deadlineMs = beganMs + parseDurationMs(trigger.timeout);
  return { instance: instance.name, ownerLabel: instance.ownerLabel, podUid: pod.uid, deadlineMs, attempts: 0 };
}

/** Holds interrupted runs to their time-out. Keys are run ids. */
export class Leftovers {
  readonly #context: Context;
  readonly #queue: Queue;
  readonly #pending = new Map<string, Leftover>();
  /** By the schedule's name, the run that was last taken up in this term. */
  readonly #seen = new Map<string, string>();

  constructor(context: Context) {
    this.#context = context;
    this.#queue = context.createQueue({
      name: "leftovers",
      concurrency: 4,
      groupOf: (runId) => this.#pending.get(runId)?.ownerLabel ?? "",
      reconcile: (runId) => this.#reconcile(runId),
    });
  }

  watch(schedule: Schedule, history: readonly Run[]): void {
    const { name, uid } = schedule.metadata;
    const run = findUnfinished(history);
    const leftover = run && findLeftover(schedule, run, this.#context.caches);
    if (!run || !leftover) return;
    const runId = runIdOf(uid, run);
    if (this.#seen.get(name) === runId) return;
    this.#seen.set(name, runId);
    this.#pending.set(runId, leftover);
    this.#queue.add(runId);
  }

  /** What is pending is still stopped when its time is up. */
  forget(scheduleName: string): void {
    this.#seen.delete(scheduleName);
  }

  async #reconcile(runId: string): Promise<number | undefined> {
    const leftover = this.#pending.get(runId);
    if (!leftover) return undefined;
    if (this.#context.caches.pods.get(podNameOf(leftover.instance))?.uid === leftover.podUid) {
      if (Date.now() < leftover.deadlineMs) return leftover.deadlineMs - Date.now();
      if (leftover.attempts++ < MAX_ATTEMPTS) await stopProcesses(this.#context, leftover.instance, runId);
    }
    this.#pending.delete(runId);
    return undefined;
  }
}
