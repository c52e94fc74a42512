import { once } from "node:events";
import { findCondition, formatTime } from "@humr/crds/conditions";
import { ANNOTATION, LABEL, STATUS_KEY, TYPE } from "@humr/crds/labels";
import { parseScheduleStatus, type Run, type ScheduleStatus } from "@humr/crds/schedule-status";
import { formatYaml } from "@humr/crds/yaml";
import type { ConfigMap } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { Counter, Gauge, Histogram } from "prom-client";
import { standingFor } from "../caches.ts";
import type { Context } from "../context.ts";
import type { Queue } from "../queue.ts";
import { Leftovers } from "./leftovers.ts";
import { planSchedule, type Cause, type Outcome } from "./plan.ts";
import { executeRun, type Job } from "./run.ts";
import { assessSchedule, instanceNameOf, ownerLabelOf, type Schedule } from "./schedule.ts";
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
  readonly #schedules: WatchCache<ConfigMap, Schedule, "owner" | "instance">;
  readonly #queue: Queue;
  readonly #leftovers: Leftovers;
  /** By the schedule's name. */
  readonly #active = new Map<string, ActiveRun>();
  readonly #runs: Counter<"result">;
  readonly #running: Gauge;
  readonly #delay: Histogram;

  constructor(context: Context) {
    const { api, logger, createQueue } = context;
    const registers = [context.metrics];
    this.#context = context;
    this.#leftovers = new Leftovers(context);
    this.#schedules = new WatchCache(api.configMaps, {
      logger,
      labelSelector: `${LABEL.type}=${TYPE.schedule}`,
      keep: (schedule) => (schedule.metadata.deletionTimestamp ? undefined : schedule),
      indexes: { owner: ownerLabelOf, instance: instanceNameOf },
    });
    this.#queue = createQueue({
      name: "schedules",
      reconcile: (name) => this.#reconcile(name),
      groupOf: (name) => ownerLabelOf(this.#schedules.get(name)) ?? "",
      concurrency: CONCURRENCY,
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
    const { caches, signal } = this.#context;
    await this.#schedules.start(signal);
    const unsubscribes = [
      this.#schedules.subscribe((name, now, before) => {
        this.#queue.add(name);
        if (now?.metadata.uid === before?.metadata.uid && ownerLabelOf(now) === ownerLabelOf(before)) return;
        for (const schedule of [now, before]) this.#recountQuota(ownerLabelOf(schedule));
      }),
      caches.instances.subscribe((name, now, before) => {
        // Most changes are to an instance's status or activity, which no schedule's status depends on.
        const isSame = now?.uid === before?.uid && now?.owner?.subject === before?.owner?.subject;
        if (!isSame || now?.deleting !== before?.deleting) this.#addAll(this.#schedules.by("instance", name));
      }),
      caches.tenants.subscribe((_name, now, before) => {
        const isSame = now?.uid === before?.uid && now?.generation === before?.generation;
        if (!isSame) this.#addAll(this.#schedules.by("owner", (now ?? before)?.ownerLabel ?? ""));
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

  /** One schedule more or less matters to the others only at the limit. */
  #recountQuota(owner: string | undefined): void {
    if (owner === undefined) return;
    const siblings = this.#schedules.by("owner", owner);
    const { quota } = standingFor(this.#context.caches, this.#context.config.DEFAULT_QUOTA, owner);
    if (siblings.length >= (quota.schedules ?? Infinity)) this.#addAll(siblings);
  }

  async #reconcile(name: string): Promise<number | undefined> {
    const schedule = this.#schedules.get(name);
    const active = this.#findActive(name, schedule);
    if (!schedule) {
      this.#leftovers.forget(name);
      return undefined;
    }
    const { caches, config } = this.#context;
    const owner = ownerLabelOf(schedule) ?? "";
    const instance = caches.instances.get(instanceNameOf(schedule) ?? "");
    const standing = standingFor(caches, config.DEFAULT_QUOTA, owner);
    const readiness = assessSchedule(schedule, { instance, standing, siblings: this.#schedules.by("owner", owner) });
    const before = parseScheduleStatus(schedule.data?.[STATUS_KEY]);
    const request = schedule.metadata.annotations?.[ANNOTATION.runRequested];
    // Read before the write: a run that ends during it is left for the next reconcile.
    const hasEnded = active?.outcome !== undefined;
    const { status, start, ended } = planSchedule({ readiness, status: before, request, active, now: Date.now() });

    await this.#store(schedule, formatYaml(status));
    if (hasEnded) this.#active.delete(name);
    for (const run of ended) this.#report(schedule, run);
    this.#leftovers.watch(schedule, status.history);
    if (readiness.blocker) this.#reportBlocker(schedule, readiness.blocker, before);
    else if (start && instance) {
      this.#start({ schedule, spec: readiness.spec, instance, run: start, unfinished: findUnfinished(status.history) });
    }
    return status.nextRun ? Date.parse(status.nextRun) - Date.now() : undefined;
  }

  /** A run whose schedule has gone is cancelled, and means nothing to a new schedule of the same name. */
  #findActive(name: string, schedule: Schedule | undefined): ActiveRun | undefined {
    const active = this.#active.get(name);
    if (active?.uid === schedule?.metadata.uid) return active;
    active?.cancel.abort();
    this.#active.delete(name);
    return undefined;
  }

  async #store({ metadata, data, immutable }: Schedule, status: string): Promise<void> {
    if (status === data?.[STATUS_KEY] || immutable) return;
    const patch = { metadata: { resourceVersion: metadata.resourceVersion }, data: { [STATUS_KEY]: status } };
    this.#schedules.noteWrite(await this.#schedules.collection.patch(metadata.name, patch));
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
