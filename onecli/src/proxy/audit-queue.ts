import { sleep } from "@humr/lib/async";
import { errorCode } from "@humr/lib/errors";
import type { Logger } from "@humr/lib/logger";
import type { Decision } from "@humr/lib/onecli/audit";
import type { Service } from "@humr/lib/service";
import { sql } from "kysely";
import { Counter, Histogram } from "prom-client";
import type { ProxyConfig } from "../settings.ts";
import type { Store } from "../store/store.ts";
import { AuditBacklog } from "./audit-backlog.ts";

const FLUSH_EVERY_MS = 250;
const RETRY_AFTER_MS = 1000;
const BATCH_SIZE = 2000;

/** As the function `record_requests` reads it. */
export interface RequestRecord {
  ownerId: string;
  agentIdentifier: string;
  at: number;
  method: string;
  host: string;
  port: number;
  path: string;
  decision: Decision;
  status: number | null;
  credentialIds: string[];
  ruleId?: string | undefined;
  durationMs: number;
}

/** Writes request records in batches, so that no request waits for its own. While the database is away it keeps what fits. */
export class AuditQueue {
  readonly #store: Store;
  readonly #logger: Logger;
  readonly #backlog: AuditBacklog;
  readonly #recordsPerDay: number;
  readonly #dropped: Counter;
  readonly #durations: Histogram<"decision">;

  constructor(store: Store, config: ProxyConfig, service: Service) {
    this.#store = store;
    this.#logger = service.logger;
    this.#backlog = new AuditBacklog(config.AUDIT_QUEUE_SIZE);
    this.#recordsPerDay = config.AUDIT_RECORDS_PER_DAY;
    this.#dropped = new Counter({
      name: "humr_proxy_audit_dropped_total",
      help: "Request records that were never written",
      registers: [service.metrics],
    });
    this.#durations = new Histogram({
      name: "humr_proxy_request_duration_seconds",
      help: "Time until the response began, by the proxy's decision",
      labelNames: ["decision"],
      buckets: [0.01, 0.1, 0.5, 2.5, 10, 60],
      registers: [service.metrics],
    });
    // Not `service.stopping`: requests go on during the grace period.
    const stop = new AbortController();
    const running = this.#run(stop.signal);
    service.onStop(() => {
      stop.abort();
      return running;
    });
  }

  add(record: RequestRecord): void {
    this.#durations.observe({ decision: record.decision }, record.durationMs / 1000);
    // Kept as text: in V8, a path that was cut short still holds the whole URL's memory.
    if (!this.#backlog.add(record.ownerId, JSON.stringify(record))) this.#dropped.inc();
  }

  async #run(signal: AbortSignal): Promise<void> {
    let written = true;
    do {
      await sleep(written ? FLUSH_EVERY_MS : RETRY_AFTER_MS, signal);
      do written = await this.#writeBatch();
      while (written && this.#backlog.size >= BATCH_SIZE);
    } while (!signal.aborted || (written && this.#backlog.size > 0));
  }

  async #writeBatch(): Promise<boolean> {
    const batch = this.#backlog.batch(BATCH_SIZE);
    try {
      if (batch.length > 0)
        await sql`select record_requests(${`[${batch.join()}]`}, ${this.#recordsPerDay})`.execute(this.#store.db);
    } catch (error) {
      this.#logger.warn("Cannot write request records", { waiting: this.#backlog.size, error });
      // Class 22 is a fault in the data, which would block the queue for ever.
      if (!errorCode(error)?.startsWith("22")) return false;
      this.#dropped.inc(batch.length);
    }
    this.#backlog.dropBatch();
    return true;
  }
}
