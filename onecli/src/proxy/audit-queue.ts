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
/** Records are counted and encoded so many in a row, which spares each request a turn through cold code. */
const FILE_TOGETHER = 64;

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

/** Takes records from the hot path, and writes them in batches. While the database is away it keeps what fits. */
export class AuditQueue {
  readonly #store: Store;
  readonly #logger: Logger;
  readonly #backlog: AuditBacklog;
  readonly #recordsPerDay: number;
  readonly #dropped: Counter;
  readonly #durations: Histogram<"decision">;
  readonly #unfiled: RequestRecord[] = [];
  #bytes = Buffer.alloc(0);

  constructor(store: Store, config: ProxyConfig, service: Service) {
    this.#store = store;
    this.#logger = service.logger;
    this.#backlog = new AuditBacklog(config.AUDIT_QUEUE_SIZE);
    this.#recordsPerDay = config.AUDIT_RECORDS_PER_DAY;
    const shared = { registers: [service.metrics], collect: (): void => this.#file() };
    this.#dropped = new Counter({
      name: "humr_proxy_audit_dropped_total",
      help: "Request records that were never written",
      ...shared,
    });
    this.#durations = new Histogram({
      name: "humr_proxy_request_duration_seconds",
      help: "Time until the response began, by the proxy's decision",
      labelNames: ["decision"],
      buckets: [0.01, 0.1, 0.5, 2.5, 10, 60],
      ...shared,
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
    if (this.#unfiled.push(record) >= FILE_TOGETHER) this.#file();
  }

  #file(): void {
    for (const record of this.#unfiled.splice(0)) {
      this.#durations.observe({ decision: record.decision }, record.durationMs / 1000);
      // As text, since a path that was cut short would keep its whole URL in memory.
      if (!this.#backlog.add(record.ownerId, JSON.stringify(record))) this.#dropped.inc();
    }
  }

  async #run(signal: AbortSignal): Promise<void> {
    let written = true;
    do {
      await sleep(written ? FLUSH_EVERY_MS : RETRY_AFTER_MS, signal);
      do written = await this.#writeBatch();
      while (written && this.#backlog.size >= BATCH_SIZE);
    } while (!signal.aborted || (written && this.#backlog.size + this.#unfiled.length > 0));
  }

  async #writeBatch(): Promise<boolean> {
    this.#file();
    const batch = this.#backlog.batch(BATCH_SIZE);
    try {
      if (batch.length > 0)
        await sql`select record_requests(${this.#encode(batch)}, ${this.#recordsPerDay})`.execute(this.#store.db);
    } catch (error) {
      this.#logger.warn("Cannot write request records", { waiting: this.#backlog.size, error });
      // Class 22 is a fault in the data, which would block the queue for ever.
      if (!errorCode(error)?.startsWith("22")) return false;
      this.#dropped.inc(batch.length);
    }
    this.#backlog.dropBatch();
    return true;
  }

  /** Into the same bytes each time. Text this long would outlive the young heap, and bring on full collections. */
  #encode(batch: readonly string[]): Buffer {
    const text = `[${batch.join()}]`;
    const length = Buffer.byteLength(text);
    if (length > this.#bytes.length) this.#bytes = Buffer.alloc(2 * length);
    return this.#bytes.subarray(0, this.#bytes.write(text));
  }
}
