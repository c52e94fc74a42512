import { ownerLabelSchema, type OwnerLabel } from "@humr/crds/owner";
import { tryParseJson } from "@humr/lib/json";
import type { Logger } from "@humr/lib/logger";
import type { DatabaseConfig } from "@humr/lib/postgres/database";
import { Listener } from "@humr/lib/postgres/listener";
import type { Service } from "@humr/lib/service";
import { sql } from "kysely";
import { z } from "zod";
import type { Database } from "./database.ts";

const CHANNEL = "humr_changes";

/** Each names the procedures whose answers may have changed. */
export const TOPICS = [
  "me",
  "templates",
  "instances",
  "schedules",
  "credentials",
  "connections",
  "rules",
  "approvals",
] as const;
export type Topic = (typeof TOPICS)[number];

const noticeSchema = z.object({
  owner: ownerLabelSchema,
  topic: z.enum(TOPICS),
  /** The Kubernetes object that was written, if it was one. With `deletedUid`, the version is the last that it had. */
  object: z
    .object({ name: z.string(), resourceVersion: z.string().regex(/^\d+$/), deletedUid: z.string().optional() })
    .optional(),
});
export type Notice = z.infer<typeof noticeSchema>;

/** Tells an owner's subscriptions, on every replica, that something of theirs has changed. It never says what. */
export class Changes {
  readonly #database: Database;
  readonly #logger: Logger;
  readonly #subscribers = new Map<OwnerLabel, Set<(topic: Topic) => void>>();
  readonly #noticeListeners: ((notice: Notice) => void)[] = [];

  constructor(database: Database, config: DatabaseConfig, service: Service) {
    this.#database = database;
    this.#logger = service.logger;
    const listener = new Listener(config, service.logger, {
      channel: CHANNEL,
      onMessage: (payload) => this.#receive(payload),
      onReset: () => TOPICS.forEach((topic) => this.emitToAll(topic)),
    });
    service.onStop(() => listener.close());
  }

  /** Returns the function that unsubscribes. */
  subscribe(ownerLabel: OwnerLabel, listener: (topic: Topic) => void): () => void {
    const listeners = this.#subscribers.get(ownerLabel) ?? new Set();
    this.#subscribers.set(ownerLabel, listeners.add(listener));
    return () => {
      if (listeners.delete(listener) && listeners.size === 0) this.#subscribers.delete(ownerLabel);
    };
  }

  onNotice(listener: (notice: Notice) => void): void {
    this.#noticeListeners.push(listener);
  }

  /** Notifies this replica's subscribers, of a change that each replica sees for itself. */
  emit(ownerLabel: OwnerLabel, topic: Topic): void {
    for (const listener of this.#subscribers.get(ownerLabel) ?? []) listener(topic);
  }

  emitToAll(topic: Topic): void {
    for (const ownerLabel of this.#subscribers.keys()) this.emit(ownerLabel, topic);
  }

  /** Notifies every replica's subscribers. It never rejects, since the write has already happened. */
  async publish(ownerLabel: OwnerLabel, topic: Topic, object?: Notice["object"]): Promise<void> {
    await sql`select pg_notify(${CHANNEL}, ${JSON.stringify({ owner: ownerLabel, topic, object })})`
      .execute(this.#database)
      .catch((error: unknown) => this.#logger.warn("A change was not announced", { error }));
  }

  #receive(payload: string): void {
    const notice = noticeSchema.safeParse(tryParseJson(payload)).data;
    if (!notice) return;
    for (const listener of this.#noticeListeners) listener(notice);
    // A write to Kubernetes reaches subscribers through the watch.
    if (!notice.object) this.emit(notice.owner, notice.topic);
  }
}
