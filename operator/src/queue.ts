import { backoffMs } from "@humr/lib/async";
import { hasStatus } from "@humr/lib/kube/errors";
import type { Logger } from "@humr/lib/logger";

const FIRST_RETRY_MS = 100;
/** An outage is retried often, so that all is well soon after it ends. A refusal will not change so soon. */
const MAX_RETRY_MS = { outage: 10_000, refusal: 300_000 };
const MAX_DELAY_MS = 3_600_000;

export interface QueueOptions<Key extends string = string> {
  name: string;
  /** Returns how many milliseconds from now to look again, if at all. A throw is retried with back-off. */
  reconcile: (key: Key) => Promise<number | undefined>;
  concurrency: number;
  /** Groups take turns, and none gets more than three quarters of the workers. By default each key is a group. */
  groupOf?: (key: Key) => string;
  signal: AbortSignal;
  logger: Logger;
  onResult?: (result: "success" | "conflict" | "error", seconds: number) => void;
}

/** `bulk` is for one change that touches many keys. It waits for `prompt`, so that a roll-out delays no wake. */
export type Priority = "prompt" | "bulk";

/** Waiting keys by group. A Map keeps its order, so moving a group to the end is a round robin. */
type Lane<Key> = Map<string, Set<Key>>;

/** A queue of keys. A key waits at most once, and is never reconciled twice at the same time. */
export class Queue<Key extends string = string> {
  readonly #options: QueueOptions<Key>;
  readonly #lanes: Record<Priority, Lane<Key>> = { prompt: new Map(), bulk: new Map() };
  readonly #waiting = new Map<string, { priority: Priority; group: string }>();
  readonly #running = new Map<string, Promise<void>>();
  readonly #runningByGroup = new Map<string, number>();
  readonly #addedWhileRunning = new Map<string, Priority>();
  readonly #failures = new Map<string, { count: number; maxMs: number }>();
  readonly #timers = new Map<string, { timer: NodeJS.Timeout; dueAt: number }>();

  constructor(options: QueueOptions<Key>) {
    this.#options = options;
    options.signal.addEventListener("abort", () => {
      for (const { timer } of this.#timers.values()) clearTimeout(timer);
    });
  }

  get depth(): number {
    return this.#waiting.size;
  }

  add(key: Key, priority: Priority = "prompt"): void {
    if (this.#running.has(key)) {
      if (this.#addedWhileRunning.get(key) !== "prompt") this.#addedWhileRunning.set(key, priority);
      return;
    }
    const waiting = this.#waiting.get(key);
    if (waiting && (waiting.priority === "prompt" || priority === "bulk")) return;
    this.#remove(key);
    const group = this.#options.groupOf?.(key) ?? key;
    const lane = this.#lanes[priority];
    lane.set(group, (lane.get(group) ?? new Set<Key>()).add(key));
    this.#waiting.set(key, { priority, group });
    // Not at once: the caller may be a cache in the middle of a change.
    queueMicrotask(() => this.#dispatch());
  }

  /** The earliest of several delays holds. A delay over an hour is cut to that. */
  addAfter(key: Key, delayMs: number): void {
    const delay = Math.min(Math.max(Math.ceil(delayMs), 0), MAX_DELAY_MS);
    const dueAt = performance.now() + delay;
    if (this.#options.signal.aborted || (this.#timers.get(key)?.dueAt ?? Infinity) <= dueAt) return;
    this.#cancelTimer(key);
    const timer = setTimeout(() => {
      this.#timers.delete(key);
      this.add(key);
    }, delay);
    this.#timers.set(key, { timer, dueAt });
  }

  /** Resolves when the reconciles now running have ended. After the signal aborts, no other starts. */
  async settled(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  #cancelTimer(key: Key): void {
    clearTimeout(this.#timers.get(key)?.timer);
    this.#timers.delete(key);
  }

  #remove(key: Key): void {
    const waiting = this.#waiting.get(key);
    if (!waiting) return;
    const lane = this.#lanes[waiting.priority];
    lane.get(waiting.group)?.delete(key);
    if (lane.get(waiting.group)?.size === 0) lane.delete(waiting.group);
    this.#waiting.delete(key);
  }

  #take(lane: Lane<Key>): { key: Key; group: string } | undefined {
    const share = Math.max(Math.floor((this.#options.concurrency * 3) / 4), 1);
    for (const [group, keys] of lane) {
      const [key] = keys;
      if (key === undefined || (this.#runningByGroup.get(group) ?? 0) >= share) continue;
      this.#remove(key);
      if (lane.delete(group)) lane.set(group, keys);
      return { key, group };
    }
    return undefined;
  }

  #dispatch(): void {
    while (!this.#options.signal.aborted && this.#running.size < this.#options.concurrency) {
      const next = this.#take(this.#lanes.prompt) ?? this.#take(this.#lanes.bulk);
      if (!next) return;
      const { key, group } = next;
      this.#countRunning(group, 1);
      this.#cancelTimer(key);
      // Through setImmediate, so that a long run of reconciles with nothing to do lets the Lease and webhook be served.
      const run = new Promise((resolve) => setImmediate(resolve)).then(() => this.#reconcile(key));
      const finished = run.then(() => this.#finish(key, group));
      this.#running.set(key, finished);
    }
  }

  #finish(key: Key, group: string): void {
    const again = this.#addedWhileRunning.get(key);
    this.#addedWhileRunning.delete(key);
    this.#running.delete(key);
    this.#countRunning(group, -1);
    if (again) this.add(key, again);
    this.#dispatch();
  }

  #countRunning(group: string, change: number): void {
    const count = (this.#runningByGroup.get(group) ?? 0) + change;
    if (count > 0) this.#runningByGroup.set(group, count);
    else this.#runningByGroup.delete(group);
  }

  async #reconcile(key: Key): Promise<void> {
    const { name, reconcile, signal, logger, onResult } = this.#options;
    const startedAt = performance.now();
    const seconds = (): number => (performance.now() - startedAt) / 1000;
    try {
      signal.throwIfAborted();
      const revisitMs = await reconcile(key);
      this.#failures.delete(key);
      if (revisitMs !== undefined) this.addAfter(key, revisitMs);
      onResult?.("success", seconds());
    } catch (error) {
      if (signal.aborted) return;
      const isConflict = hasStatus(error, 409); // Someone wrote first, which is routine.
      const maxMs = hasStatus(error, 400, 403, 422) ? MAX_RETRY_MS.refusal : MAX_RETRY_MS.outage;
      // The count restarts when the kind of failure changes. An API server that has just started answers 403 for a
      // moment, and with the outage's count that would mean a back-off of minutes.
      const before = this.#failures.get(key);
      const failures = before?.maxMs === maxMs ? before.count + 1 : 1;
      this.#failures.set(key, { count: failures, maxMs });
      this.addAfter(key, backoffMs(failures, FIRST_RETRY_MS, maxMs));
      const isNews = !isConflict && Number.isInteger(Math.log2(failures));
      logger[isNews ? "warn" : "debug"]("A reconcile failed", { error, queue: name, key, failures });
      onResult?.(isConflict ? "conflict" : "error", seconds());
    }
  }
}
