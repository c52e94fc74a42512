// One run, from waking the instance to the end of the trigger command.
import { formatTime } from "@humr/crds/conditions";
import { ACTIVITY_HOLDS_MS } from "@humr/crds/instance-status";
import { ANNOTATION } from "@humr/crds/labels";
import { podNameOf } from "@humr/crds/names";
import type { ScheduleSpec } from "@humr/crds/schedule";
import type { Run } from "@humr/crds/schedule-status";
import type { TemplateSpec } from "@humr/crds/template";
import { parseDurationMs } from "@humr/crds/units";
import { sleep } from "@humr/lib/async";
import { exec, ExecError } from "@humr/lib/kube/exec";
import { standingFor } from "../caches.ts";
import type { Context } from "../context.ts";
import { belongsTo } from "../instances/children.ts";
import type { Instance } from "../instances/instance.ts";
import { readPod, type AgentPod } from "../instances/pod.ts";
import { placeOf, stopProcesses } from "./leftovers.ts";
import { HIBERNATED, type Cause, type Outcome } from "./plan.ts";
import { instanceNotFound, SUSPENDED, type Schedule } from "./schedule.ts";
import { buildTrigger, runIdOf } from "./trigger.ts";

const WAKE_TIMEOUT_MS = 5 * 60_000;
const POLL_MS = 200;
const RETRY_MS = 2000;
const MAX_TIMER_MS = 2 ** 31 - 1;

export interface Job {
  schedule: Schedule;
  spec: ScheduleSpec;
  instance: Instance;
  run: Run;
  /** An earlier run that may have left processes. */
  unfinished: Run | undefined;
  /** Aborts when the schedule is deleted, or this process stops leading. */
  signal: AbortSignal;
}

const failed = (reason: string, message: string): Outcome => ({ result: "failed", reason, message });
const skipped = (cause: Cause): Outcome => ({ result: "skipped", ...cause });

/** Never rejects. */
export async function executeRun(context: Context, job: Job): Promise<Outcome> {
  const done = new AbortController();
  let isHeld = false;
  const awake = keepAwake(context, job.instance, AbortSignal.any([done.signal, job.signal]), () => (isHeld = true));
  try {
    const ready = await waitUntilReady(context, job, () => isHeld);
    return "result" in ready ? ready : await trigger(context, job, ready.trigger);
  } catch (error) {
    context.logger.warn("A run could not be started", { error, schedule: job.schedule.metadata.name });
    return failed("ExecFailed", "The command could not be started in the agent's container. Its image must have sh.");
  } finally {
    done.abort();
    await awake;
  }
}

/** The first report of activity is what wakes the instance. */
async function keepAwake(
  { api, caches, logger }: Context,
  { name, uid }: Instance,
  signal: AbortSignal,
  onReported: () => void,
): Promise<void> {
  while (!signal.aborted) {
    const metadata = { uid, annotations: { [ANNOTATION.lastActivity]: formatTime(Date.now()) } };
    try {
      caches.instances.noteWrite(await api.configMaps.patch(name, { metadata }));
      onReported();
      await sleep(ACTIVITY_HOLDS_MS / 3, signal);
    } catch (error) {
      logger.warn("Reporting a run's activity failed", { error, instance: name });
      await sleep(RETRY_MS, signal);
    }
  }
}

/** Resolves with the template once the instance's own pod is Ready, or with why the run cannot go ahead. */
async function waitUntilReady(
  context: Context,
  { instance: { name, uid }, signal }: Job,
  isHeld: () => boolean,
): Promise<TemplateSpec | Outcome> {
  const { caches, config } = context;
  for (const deadline = Date.now() + WAKE_TIMEOUT_MS; ;) {
    const instance = caches.instances.get(name);
    if (instance?.uid !== uid || instance.deleting) return skipped(instanceNotFound(name));
    if (standingFor(caches, config.DEFAULT_QUOTA, instance.ownerLabel).suspended) return skipped(SUSPENDED);
    const template = findTemplate(context, instance);
    // Until our activity is stored, an instance that looks ready may be about to fall asleep.
    if ("result" in template || (isHeld() && (await isServing(context, instance)))) return template;
    if (Date.now() > deadline || signal.aborted) {
      const why = instance.status?.error ?? "";
      return failed(
        "InstanceNotReady",
        `The instance was not ready within ${WAKE_TIMEOUT_MS / 60_000} minutes. ${why}`.trim(),
      );
    }
    await sleep(POLL_MS, signal);
  }
}

function findTemplate({ caches }: Context, { spec }: Instance): TemplateSpec | Outcome {
  if (!spec) return failed("InstanceNotReady", "The instance's spec is not valid.");
  if (spec.desiredState === "hibernated") return skipped(HIBERNATED);
  const template = caches.templates.get(spec.templateName)?.spec;
  return template ?? failed("TemplateNotFound", `The template ${spec.templateName} is missing or not valid.`);
}

/** An exec addresses a pod by name, and names are reused, so the API server must confirm what the cache says. */
async function isServing({ api, caches, logger }: Context, instance: Instance): Promise<boolean> {
  const name = podNameOf(instance.name);
  const isOurs = (pod: AgentPod | undefined): boolean => pod?.readySinceMs !== undefined && belongsTo(pod, instance);
  if (instance.status?.currentState !== "running" || !isOurs(caches.pods.get(name))) return false;
  try {
    const pod = await api.pods.get(name);
    return isOurs(pod && readPod(pod));
  } catch (error) {
    logger.warn("Reading a run's pod failed", { error, instance: instance.name });
    await sleep(RETRY_MS);
    return false;
  }
}

let lastFileStamp = 0;

async function trigger(context: Context, job: Job, settings: TemplateSpec["trigger"]): Promise<Outcome> {
  const { schedule, spec, instance, run, unfinished, signal } = job;
  const stop = (stopped: Run): Promise<void> =>
    stopProcesses(context, instance.name, runIdOf(schedule.metadata.uid, stopped)).catch((error: unknown) => {
      context.logger.warn("Stopping a run's processes failed", { error, schedule: schedule.metadata.name });
    });
  if (unfinished) await stop(unfinished);
  const { command, stdin, result } = buildTrigger(settings, {
    scheduleName: schedule.metadata.name,
    instanceName: instance.name,
    spec,
    run,
    runId: runIdOf(schedule.metadata.uid, run),
    fileStamp: (lastFileStamp = Math.max(Date.now(), lastFileStamp + 1)),
  });
  const timeoutMs = Math.min(parseDurationMs(settings.timeout), MAX_TIMER_MS);
  try {
    // The output is the agent's own, and may hold secrets.
    const { exitCode } = await exec(context.kube, {
      ...placeOf(context, instance.name),
      command,
      stdin,
      timeoutMs,
      signal,
      maxOutputBytes: 1,
    });
    if (exitCode === 0) return { result, exitCode };
    const what = settings.command ? "The trigger command" : `Writing the trigger file to ${settings.directory}`;
    return { ...failed("CommandFailed", `${what} ended with exit code ${exitCode}.`), exitCode };
  } catch (error) {
    if (!(error instanceof ExecError) || error.reason === "failed") throw error;
    // A command outlives a broken connection or a leader that stops, so that it has the chance to finish its task.
    if (error.reason !== "disconnected" && !context.signal.aborted) await stop(run);
    if (error.reason === "timeout")
      return failed("TimedOut", `The trigger command did not end within ${timeoutMs / 1000} seconds.`);
    const message =
      "The connection to the agent was lost. The task may or may not have been done, and is not repeated.";
    return { result: "interrupted", reason: "ConnectionLost", message };
  }
}
