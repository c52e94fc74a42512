import { once } from "node:events";
import { findCondition, formatTime } from "@humr/crds/conditions";
import { LABEL, SPEC_KEY, STATUS_KEY, TYPE } from "@humr/crds/labels";
import type { OwnerLabel } from "@humr/crds/owner";
import { parseScheduleSpec } from "@humr/crds/schedule";
import { parseScheduleStatus, type Run, type ScheduleStatus } from "@humr/crds/schedule-status";
import { formatYaml } from "@humr/crds/yaml";
import { hasStatus } from "@humr/lib/kube/errors";
import type { ConfigMap } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { Counter, Gauge, Histogram } from "prom-client";
import { standingFor } from "../caches.ts";
import type { Context } from "../context.ts";
import type { Queue } from "../queue.ts";
import { Leftovers } from "./leftovers.ts";
import { planSchedule, planWait, type Cause, type Outcome, type Plan, type Situation } from "./plan.ts";
import { executeRun, type Job } from "./run.ts";
import { assessSchedule, readSchedule, type Schedule } from "./schedule.ts";
import { Slots } from "./slots.ts";
import { findUnfinished } from "./trigger.ts";

const CONCURRENCY = 8;

interface ActiveRun {
  uid: string;
  cancel: AbortController;
  /** Set when the run ends, and kept until the status holds it. */
  outcome?: Outcome;
}

/** Fires schedules and keeps their status, until the context's signal aborts. Only the leader may call it. */
export async function runScheduler(context: Context): Promise<void> {
  await new Scheduler(context).run();
}

class Scheduler {
  readonly #context: Context;
  readonly #schedules: WatchCache<ConfigMap, Schedule, { ownerLabel: OwnerLabel; instance: string }>;
  readonly #queue: Queue;
  readonly #leftovers: Leftovers;
  /** Both by the schedule's name. */
  readonly #slots: Slots;
  readonly #active = new Map<string, ActiveRun>();
  readonly #runs: Counter<"result">;
  readonly #running: Gauge;
  readonly #delay: Histogram;

  constructor(context: Context) {
    const { api, logger, createQueue } = context;
    const registers = [context.metrics];
    this.#context = context;
    this.#leftovers = new Leftovers(context);
    this.#schedules = new WatchCache<ConfigMap, Schedule, { ownerLabel: OwnerLabel; instance: string }>(
      api.configMaps,
      {
        logger,
        labelSelector: `${LABEL.type}=${TYPE.schedule}`,
        keep: (object, previous) => (object.metadata.deletionTimestamp ? undefined : readSchedule(object, previous)),
        indexes: { ownerLabel: (schedule) => schedule.ownerLabel, instance: (schedule) => schedule.instanceName },
      },
    );
    this.#queue = createQueue({
      name: "schedules",
      reconcile: (name) => this.#reconcile(name),
      groupOf: (name) => this.#schedules.get(name)?.ownerLabel ?? "",
      concurrency: CONCURRENCY,
    });
    this.#slots = new Slots(context.config.MAX_RUNS, (name) => this.#queue.add(name));
    const waiting = new Gauge({
      name: "humr_schedule_runs_waiting",
      help: "Runs that are due, and wait for others to end.",
      registers,
      collect: (): void => waiting.set(this.#slots.waiting),
    });
    this.#runs = new Counter({
      name: "humr_schedule_runs_total",
      help: "Runs that ended or were skipped.",
      labelNames: ["result"],
      registers,
    });
    this.#running = new Gauge({ name: "humr_schedule_runs_active", help: "Runs under way.", registers });
    this.#delay = new Histogram({
      name: "humr_schedule_delay_seconds",
      help: "Time from an occurrence to the start of its run.",
      buckets: [0.1, 0.5, 1, 5, 30, 300, 3600],
      registers,
    });
  }

  async run(): Promise<void> {
    const { caches, signal, startWatches } = this.#context;
    await startWatches({ scheduler: this.#schedules });
    const unsubscribes = [
      this.#schedules.subscribe((name, now, before) => {
        this.#queue.add(name);
        if (now?.metadata.uid === before?.metadata.uid && now?.ownerLabel === before?.ownerLabel) return;
        for (const schedule of [now, before]) this.#recountQuota(schedule?.ownerLabel);
      }),
      caches.instances.subscribe((name, now, before) => {
        // Most changes are to an instance's status or activity, which no schedule's status depends on.
        const isSame = now?.uid === before?.uid && now?.owner?.subject === before?.owner?.subject;
        if (!isSame || now?.deleting !== before?.deleting) this.#addAll(this.#schedules.by("instance", name));
      }),
      caches.tenants.subscribe((_name, now, before) => {
        const isSame = now?.uid === before?.uid && now?.generation === before?.generation;
        if (!isSame) this.#addAll(this.#schedules.by("ownerLabel", (now ?? before)?.ownerLabel));
      }),
    ];
    this.#addAll(this.#schedules.list());
    if (!signal.aborted) await once(signal, "abort");
    for (const unsubscribe of unsubscribes) unsubscribe();
    await this.#queue.settled();
  }

  #addAll(schedules: Schedule[]): void {
    for (const { metadata } of schedules) this.#queue.add(metadata.name, "bulk");
  }

  /**
   * Adding or deleting a schedule affects the owner's others only at the quota's limit, so only then are they queued.
   */
  #recountQuota(ownerLabel: OwnerLabel | undefined): void {
    if (ownerLabel === undefined) return;
    const siblings = this.#schedules.by("ownerLabel", ownerLabel);
    const { quota } = standingFor(this.#context.caches, this.#context.config.DEFAULT_QUOTA, ownerLabel);
    if (siblings.length >= (quota.schedules ?? Infinity)) this.#addAll(siblings);
  }

  async #reconcile(name: string): Promise<number | undefined> {
    const schedule = this.#schedules.get(name);
    const active = this.#findActive(name, schedule);
    if (!schedule) {
      this.#leftovers.forget(name);
      this.#slots.release(name);
      return undefined;
    }
    const situation = this.#observe(schedule, active);
    const wanted = planSchedule(situation);
    if (wanted.start && !this.#slots.acquire(name, schedule.ownerLabel ?? "")) {
      await this.#carryOut(schedule, situation, planWait(situation));
      return undefined; // Until it is given a slot.
    }
    try {
      await this.#carryOut(schedule, situation, wanted);
    } catch (error) {
      // After a conflict, which is routine, the next attempt comes at once and should not queue anew.
      if (!hasStatus(error, 409)) this.#releaseIfIdle(name);
      throw error;
    }
    this.#releaseIfIdle(name);
    return wanted.status.nextRun ? Date.parse(wanted.status.nextRun) - Date.now() : undefined;
  }

  #observe(schedule: Schedule, active: ActiveRun | undefined): Situation {
    const { caches, config } = this.#context;
    const { ownerLabel, instanceName = "", statusText, request } = schedule;
    const instance = caches.instances.get(instanceName);
    const standing = standingFor(caches, config.DEFAULT_QUOTA, ownerLabel);
    const readiness = assessSchedule(schedule, {
      instance,
      standing,
      siblings: this.#schedules.by("ownerLabel", ownerLabel),
    });
    // A copy: a run that ends during the write is left for the next reconcile.
    const seen = active && { outcome: active.outcome };
    return { readiness, status: parseScheduleStatus(statusText), request, active: seen, now: Date.now() };
  }

  async #carryOut(schedule: Schedule, situation: Situation, { status, start, ended }: Plan): Promise<void> {
    const { readiness, active } = situation;
    const instance = this.#context.caches.instances.get(schedule.instanceName ?? "");
    const stored = await this.#store(schedule, formatYaml(status));
    if (active?.outcome) this.#active.delete(schedule.metadata.name);
    for (const run of ended) this.#report(schedule, run);
    this.#leftovers.watch(schedule, status.history);
    if (readiness.blocker) this.#reportBlocker(schedule, readiness.blocker, situation.status);
    // The write was bound to the version that was planned for, so its answer has that version's task.
    const spec = start && parseScheduleSpec(stored?.data?.[SPEC_KEY]).value;
    if (spec && instance)
      this.#start({ schedule, spec, instance, run: start, unfinished: findUnfinished(status.history) });
  }

  #releaseIfIdle(name: string): void {
    const active = this.#active.get(name);
    if (!active || active.outcome) this.#slots.release(name);
  }

  /** A run whose schedule has gone is cancelled, and means nothing to a new schedule of the same name. */
  #findActive(name: string, schedule: Schedule | undefined): ActiveRun | undefined {
    const active = this.#active.get(name);
    if (!active || active.uid === schedule?.metadata.uid) return active;
    active.cancel.abort();
    this.#active.delete(name);
    this.#slots.release(name);
    return undefined;
  }

  async #store({ metadata, statusText, immutable }: Schedule, status: string): Promise<ConfigMap | undefined> {
    if (status === statusText || immutable) return undefined;
    const patch = { metadata: { resourceVersion: metadata.resourceVersion }, data: { [STATUS_KEY]: status } };
    const stored = await this.#schedules.collection.patch(metadata.name, patch);
    this.#schedules.noteWrite(stored);
    return stored;
  }

  #start(job: Omit<Job, "signal">): void {
    const { name, uid } = job.schedule.metadata;
    const active: ActiveRun = { uid, cancel: new AbortController() };
    this.#active.set(name, active);
    this.#running.inc();
    if (job.run.trigger !== "request") this.#delay.observe((Date.now() - Date.parse(job.run.scheduledAt)) / 1000);
    const signal = AbortSignal.any([active.cancel.signal, this.#context.signal]);
    void executeRun(this.#context, { ...job, signal }).then((outcome) => {
      active.outcome = { ...outcome, finishedAt: formatTime(Date.now()) };
      this.#running.dec();
      if (this.#active.get(name) === active) this.#slots.release(name);
      this.#queue.add(name);
    });
  }

  #report(schedule: Schedule, { result, reason, message, scheduledAt, trigger }: Run): void {
    const { name } = schedule.metadata;
    this.#runs.inc({ result });
    this.#context.logger.info("A run ended", { schedule: name, scheduledAt, trigger, result, reason });
    if (reason && message && result !== "skipped") this.#warn(schedule, { reason, message });
  }

  #reportBlocker(schedule: Schedule, blocker: Cause, before: ScheduleStatus | undefined): void {
    if (findCondition(before?.conditions, "Ready")?.reason !== blocker.reason) this.#warn(schedule, blocker);
  }

  #warn({ metadata }: Schedule, cause: Cause): void {
    this.#context.events.record(this.#schedules.collection, metadata, { type: "Warning", ...cause });
  }
}
