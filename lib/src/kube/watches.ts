import { Gauge } from "prom-client";
import type { Service } from "../service.ts";

/** What is needed of a `WatchCache`. */
export interface Watch {
  readonly synced: boolean;
  readonly fresh: boolean;
  start(signal: AbortSignal): Promise<void>;
}

/**
 * Runs a service's watches, and reports in its readiness and metrics those that have not had their first list. A stale
 * watch leaves the service ready: while the API server is down, old data is the best that any replica has.
 */
export class Watches {
  readonly #running = new Map<string, { watch: Watch; dueAtMs: number }>();

  constructor(service: Service) {
    service.readyWhen("watches", () =>
      this.#running.values().every(({ watch, dueAtMs }) => watch.synced || performance.now() < dueAtMs),
    );
    const synced = new Gauge({
      name: "humr_watch_synced",
      help: "1 once the watch has its first list",
      labelNames: ["resource"],
      registers: [service.metrics],
      collect: (): void => {
        synced.reset();
        for (const [resource, watch] of this.list()) synced.set({ resource }, Number(watch.synced));
      },
    });
  }

  list(): [resource: string, watch: Watch][] {
    return Array.from(this.#running, ([resource, { watch }]) => [resource, watch]);
  }

  /**
   * Runs the watches until the signal aborts, and resolves once they are synced or aborted. A service that is already
   * at work gives them `graceMs` before it stops being ready.
   */
  async start(watches: Record<string, Watch>, signal: AbortSignal, graceMs = 0): Promise<void> {
    if (signal.aborted) return;
    const starts = Object.entries(watches).map(([resource, watch]) => {
      this.#running.set(resource, { watch, dueAtMs: performance.now() + graceMs });
      signal.addEventListener("abort", () => this.#running.delete(resource));
      return watch.start(signal);
    });
    await Promise.all(starts);
  }
}
