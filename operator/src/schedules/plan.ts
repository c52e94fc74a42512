// What to do about one schedule now. The status is the scheduler's whole memory, so a new leader carries on from it.
import { findCondition, formatTime, setCondition } from "@humr/crds/conditions";
import { API_VERSION } from "@humr/crds/labels";
import type { ScheduleSpec } from "@humr/crds/schedule";
import { MAX_HISTORY, scheduleStatusSchema, type Run, type ScheduleStatus } from "@humr/crds/schedule-status";
import type { Timing, TimingSpec } from "@humr/crds/timing";
import { digest } from "../digest.ts";

/** An occurrence that is older than this when the operator comes back is not made up for. */
export const CATCH_UP_MS = 60 * 60_000;
/** A run that starts later than this is a catch-up. */
const ON_TIME_MS = 30_000;

export interface Cause {
  reason: string;
  message: string;
}

/** How a run ended. */
export type Outcome = Pick<Run, "result" | "reason" | "message" | "exitCode" | "finishedAt">;

export type PlannedSpec = TimingSpec & Pick<ScheduleSpec, "enabled">;

/** A schedule either cannot run at all, or has its timing. */
export type Readiness =
  { blocker: Cause } | { blocker?: undefined; spec: PlannedSpec; timing: Timing; hibernated: boolean };

export interface Situation {
  readiness: Readiness;
  status: ScheduleStatus | undefined;
  /** A digest of `humr.ai/run-requested`. */
  request: string | undefined;
  /** The run that this process started and has not yet recorded the end of. */
  active: { outcome?: Outcome } | undefined;
  now: number;
}

export interface Plan {
  status: ScheduleStatus;
  /** Start it only after the status is stored under a precondition, so that no occurrence runs twice. */
  start?: Run;
  /** The runs that this status is the first to show as ended. */
  ended: Run[];
}

type Due = Pick<Run, "scheduledAt" | "trigger"> & { missed?: boolean };

const INTERRUPTED: Outcome = {
  result: "interrupted",
  reason: "OperatorStopped",
  message: "The operator stopped during the run. The task may or may not have been done, and is not repeated.",
};
const MISSED: Cause = { reason: "Missed", message: "The operator was not running at this time." };
const QUEUED: Cause = { reason: "Queued", message: "A run is due, and starts when other runs have ended." };
const CROWDED_OUT: Cause = { reason: "TooManyRuns", message: "Too many other runs were under way at this time." };
const OVERLAP: Cause = { reason: "Overlap", message: "The run before had not ended." };
export const HIBERNATED: Cause = { reason: "Hibernated", message: "The instance is hibernated." };

function digestTiming({ type, cron, rrule, start, timezone, quietHours }: TimingSpec): string {
  return digest([type, cron, rrule, start, timezone, quietHours]);
}

export function planSchedule(situation: Situation): Plan {
  const { readiness, status, request, active, now } = situation;
  const before = status?.history ?? [];
  const history = recordEnd(situation);
  const isUnderWay = active !== undefined && !active.outcome;
  const whyMissed = findCondition(status?.conditions, "Ready")?.reason === QUEUED.reason ? CROWDED_OUT : MISSED;
  const observedRequest = request ?? status?.observedRequest;
  const due = findDue(situation);
  if (observedRequest !== status?.observedRequest) due.push({ scheduledAt: formatTime(now), trigger: "request" });
  for (const { missed, ...occurrence } of due) {
    const refusal = missed ? whyMissed : findRefusal(readiness, isUnderWay || history.some(isRunning));
    history.unshift({
      ...occurrence,
      ...(refusal ? { result: "skipped", ...refusal } : { result: "running", startedAt: formatTime(now) }),
    });
  }
  const changed = history.filter((run) => !before.includes(run));
  return {
    // The schema puts the fields in one order, so that the same status is the same text.
    status: scheduleStatusSchema.parse({ ...summarize(situation, trim(history)), observedRequest }),
    start: changed.find(isRunning),
    ended: changed.filter((run) => !isRunning(run)),
  };
}

/**
 * The plan for a schedule whose run is due but has no slot yet. The run stays due in the status, so that a new leader
 * still finds it, and it starts late as after any other delay.
 */
export function planWait(situation: Situation): Plan {
  const { status, now } = situation;
  const history = recordEnd(situation);
  const summary = summarize(situation, history);
  return {
    status: scheduleStatusSchema.parse({
      ...summary,
      nextRun: findDue(situation).length > 0 ? status?.nextRun : summary.nextRun,
      conditions: setCondition(status?.conditions ?? [], { type: "Ready", status: "True", ...QUEUED }, now),
      observedRequest: status?.observedRequest,
    }),
    ended: history.filter((run) => !status?.history.includes(run)),
  };
}

function recordEnd({ status, active, now }: Situation): Run[] {
  // A run that is recorded as running, and is not ours, was an earlier leader's.
  const ending = active ? active.outcome : { ...INTERRUPTED, finishedAt: formatTime(now) };
  return (status?.history ?? []).map((run) => (isRunning(run) && ending ? { ...run, ...ending } : run));
}

const isRunning = ({ result }: Run): boolean => result === "running";

function findRefusal(readiness: Readiness, isBusy: boolean): Cause | undefined {
  if (readiness.blocker) return readiness.blocker;
  if (readiness.hibernated) return HIBERNATED;
  return isBusy ? OVERLAP : undefined;
}

/** Only an occurrence that the status announced, under the timing that still holds, can be due. */
function findDue({ readiness, status, now }: Situation): Due[] {
  if (readiness.blocker || !readiness.spec.enabled || status?.observedTiming !== digestTiming(readiness.spec))
    return [];
  const announced = Date.parse(status.nextRun ?? "");
  if (!(announced <= now)) return [];
  let latest = announced >= now - CATCH_UP_MS ? announced : undefined;
  for (;;) {
    const [next] = readiness.timing.nextRuns(new Date(latest ?? now - CATCH_UP_MS - 1), 1);
    if (!next || next.getTime() > now) break;
    latest = next.getTime();
  }
  const due: Due[] =
    latest === announced ? [] : [{ scheduledAt: formatTime(announced), trigger: "schedule", missed: true }];
  if (latest === undefined) return due;
  return [...due, { scheduledAt: formatTime(latest), trigger: now - latest > ON_TIME_MS ? "catch-up" : "schedule" }];
}

/** Keeps the latest run that started however many were skipped since: it may be running, or have left processes. */
function trim(history: Run[]): Run[] {
  const started = history.findIndex(({ startedAt }) => startedAt);
  const kept = started < MAX_HISTORY ? MAX_HISTORY : MAX_HISTORY - 1;
  return history.filter((_, index) => index < kept || index === started);
}

function summarize({ readiness, status, now }: Situation, history: Run[]): ScheduleStatus {
  const isTimed = !readiness.blocker && readiness.spec.enabled;
  // The next run comes after all in the history, even if this leader's clock is behind the last leader's.
  const handled = history
    .filter(({ trigger }) => trigger !== "request")
    .map(({ scheduledAt }) => Date.parse(scheduledAt));
  const [next] = isTimed ? readiness.timing.nextRuns(new Date(Math.max(now, ...handled.filter(Boolean))), 1) : [];
  return {
    version: API_VERSION,
    nextRun: next && formatTime(next),
    lastRun: history.find(({ startedAt }) => startedAt)?.startedAt ?? status?.lastRun,
    lastResult: findLastResult(history) ?? status?.lastResult,
    history,
    conditions: setCondition(
      status?.conditions ?? [],
      { type: "Ready", status: next ? "True" : "False", ...explain(readiness, next) },
      now,
    ),
    observedTiming: isTimed ? digestTiming(readiness.spec) : undefined,
  };
}

/**
 * Passes over runs that were skipped for overlap: they are listed as newer, but the run that they overlapped ended
 * last.
 */
function findLastResult(history: Run[]): string | undefined {
  return history.find((run) => !isRunning(run) && run.reason !== OVERLAP.reason)?.result;
}

function explain(readiness: Readiness, next: Date | undefined): Cause {
  if (readiness.blocker) return readiness.blocker;
  if (!readiness.spec.enabled) return { reason: "Disabled", message: 'The schedule runs only with "enabled: true".' };
  return next
    ? { reason: "Scheduled", message: "The schedule is waiting for its next run." }
    : { reason: "Finished", message: readiness.timing.whyFinished };
}
