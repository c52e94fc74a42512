import { backoffMs, sleep } from "../async.ts";
import type { Logger } from "../logger.ts";
import type { Collection, Selector } from "./collection.ts";
import { hasStatus } from "./errors.ts";
import type { KubeObject } from "./resources.ts";
import { Store, type IndexKeys, type StoreOptions } from "./store.ts";

/** A dead connection looks like a quiet watch until the watch fails to end on time, so watches are kept short. */
const WATCH_SECONDS = 15;
const RELIST_MS = 30 * 60_000;
const STALE_AFTER_MS = 45_000;
const MAX_RETRY_MS = 5000;

export type WatchCacheOptions<Item, Value, Keys extends IndexKeys<Keys>> = StoreOptions<Item, Value, Keys> & Selector;

/** A Store that follows a collection through resets, silence and expired versions. */
export class WatchCache<Item extends KubeObject, Value, Keys extends IndexKeys<Keys> = object> extends Store<
  Item,
  Value,
  Keys
> {
  readonly collection: Collection<Item>;
  readonly #selector: Selector;
  readonly #logger: Logger;
  readonly #synced = Promise.withResolvers<undefined>();
  #lastHeardAt: number | undefined;
  #relistAt = 0;

  constructor(collection: Collection<Item>, options: WatchCacheOptions<Item, Value, Keys>) {
    super(options);
    this.collection = collection;
    this.#selector = { labelSelector: options.labelSelector, fieldSelector: options.fieldSelector };
    this.#logger = options.logger;
  }

  /** Whether the first list is in. Until then, an absent object means nothing. */
  get synced(): boolean {
    return this.#lastHeardAt !== undefined;
  }

  /** Whether the API server was heard from in the last 45 seconds. A stale cache still answers. */
  get fresh(): boolean {
    return this.#lastHeardAt !== undefined && performance.now() - this.#lastHeardAt < STALE_AFTER_MS;
  }

  /** Follows the collection until the signal aborts. Resolves once synced or aborted, and never rejects. */
  async start(signal: AbortSignal): Promise<void> {
    await Promise.race([this.#synced.promise, this.#follow(signal)]);
  }

  async #follow(signal: AbortSignal): Promise<void> {
    const isStopped = (): boolean => signal.aborted;
    for (let failures = 0; !isStopped();) {
      try {
        if (performance.now() >= this.#relistAt || (failures > 0 && (await this.#isAhead(signal))))
          await this.#list(signal);
        await this.#watch(signal);
        failures = 0;
      } catch (error) {
        if (isStopped()) return;
        if (hasStatus(error, 410)) this.#relistAt = 0; // Our version is too old.
        const level = hasStatus(error, 410) ? "debug" : "warn";
        this.#logger[level]("A watch broke", { error, kind: this.collection.resource.kind });
        await sleep(backoffMs(++failures, 100, MAX_RETRY_MS), signal);
      }
    }
  }

  /**
   * Whether our version is ahead of the server's, as after a restore of etcd. A watch from there would stay silent and
   * never fail.
   */
  async #isAhead(signal: AbortSignal): Promise<boolean> {
    return (await this.collection.version({ signal })) < BigInt(this.position);
  }

  async #list(signal: AbortSignal): Promise<void> {
    await this.reload(this.collection.pages(this.#selector, { signal }));
    this.#lastHeardAt = performance.now();
    this.#relistAt = performance.now() + RELIST_MS * (1 + Math.random());
    this.#synced.resolve(undefined);
  }

  async #watch(signal: AbortSignal): Promise<void> {
    const startedAt = performance.now();
    const options = { resourceVersion: this.position, seconds: WATCH_SECONDS, signal };
    for await (const { type, object } of this.collection.watch(this.#selector, options)) {
      this.#lastHeardAt = performance.now();
      this.observe(type, object);
    }
    if (performance.now() - startedAt < 1000) throw new Error("The server ended the watch at once");
    this.#lastHeardAt = performance.now();
  }
}
