import { setImmediate } from "node:timers/promises";
import type { Logger } from "../logger.ts";
import type { KubeObject, Stored } from "./resources.ts";

/** `now` is undefined when the object is gone, and `before` when it is new. */
export type Listener<Value> = (name: string, now: Value | undefined, before: Value | undefined) => void;

/** By the name of each index, the type of its keys. */
export type IndexKeys<Keys> = Record<keyof Keys, string>;

export interface StoreOptions<Item, Value, Keys extends IndexKeys<Keys>> {
  logger: Logger;
  /** What to keep of an object, which comes without `managedFields`. Keep little. Undefined leaves it out. */
  keep: (object: Stored<Item>, previous?: NoInfer<Value>) => Value | undefined;
  indexes?: { [Index in keyof Keys]: (value: Value) => Keys[Index] | undefined };
}

interface Entry<Value> {
  version: bigint;
  uid: string;
  /** Undefined hides an object that `keep` left out, or that we deleted ahead of the watch. */
  value: Value | undefined;
}

/** Added to the version of an object that we deleted, so that no late event about it can bring it back. */
const DELETED = 2n ** 64n;

/**
 * Objects by name, with indexes, fed by a watch and by the process's own writes. Resource versions order the two, so
 * that a late event never undoes a write, and a late answer to a write never undoes an event.
 */
export class Store<Item extends KubeObject, Value, Keys extends IndexKeys<Keys> = object> {
  readonly #options: StoreOptions<Item, Value, Keys>;
  readonly #entries = new Map<string, Entry<Value>>();
  readonly #indexes = new Map<PropertyKey, Map<string, Set<string>>>();
  readonly #listeners = new Set<Listener<Value>>();
  /** Everything up to this version has been seen. */
  #position = 0n;
  #writtenDuringList: Set<string> | undefined;

  constructor(options: StoreOptions<Item, Value, Keys>) {
    this.#options = options;
    for (const index of Object.keys(options.indexes ?? {})) this.#indexes.set(index, new Map());
  }

  get position(): string {
    return String(this.#position);
  }

  /** Values are shared: never change one. */
  get(name: string): Value | undefined {
    return this.#entries.get(name)?.value;
  }

  list(): Value[] {
    return this.#valuesOf(this.#entries.keys());
  }

  /** An undefined key finds nothing. */
  by<Index extends keyof Keys>(index: Index, key: Keys[Index] | undefined): Value[] {
    if (key === undefined) return [];
    return this.#valuesOf(this.#indexes.get(index)?.get(key) ?? []);
  }

  /** Tells of each later change, once it can be read. Returns the way to unsubscribe. */
  subscribe(listener: Listener<Value>): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves when `check` returns something, now or after a change to the object. Rejects on abort, or if it throws. */
  async waitFor<Result>(
    name: string,
    check: (value: Value | undefined) => Result | undefined | false,
    signal: AbortSignal,
  ): Promise<Result> {
    let wake = (): void => undefined;
    const onAbort = (): void => wake();
    const unsubscribe = this.subscribe((changed) => {
      if (changed === name) wake();
    });
    signal.addEventListener("abort", onAbort);
    try {
      for (;;) {
        const result = check(this.get(name));
        if (result !== undefined && result !== false) return result;
        signal.throwIfAborted();
        await new Promise<void>((resolve) => (wake = resolve));
      }
    } finally {
      unsubscribe();
      signal.removeEventListener("abort", onAbort);
    }
  }

  /** Makes the answer to a write (or a direct read) readable at once. The object must match the watch's selector. */
  noteWrite(object: Stored<Item>): void {
    const { name, resourceVersion } = object.metadata;
    if (!this.#writtenDuringList && BigInt(resourceVersion) <= this.#position) return;
    this.#writtenDuringList?.add(name);
    this.#offer(object);
  }

  /** Hides an object at once, after a delete or a finalizer's removal that left nothing. */
  noteDelete(name: string, uid: string): void {
    const entry = this.#entries.get(name);
    if (entry?.uid !== uid) return;
    this.#writtenDuringList?.add(name);
    this.#set(name, { version: entry.version + DELETED, uid, value: undefined });
  }

  /** Takes in one event of the watch. */
  observe(type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK", object: Stored<Item>): void {
    const { name, uid, resourceVersion } = object.metadata;
    this.#position = BigInt(resourceVersion);
    if (type === "ADDED" || type === "MODIFIED") this.#offer(object);
    if (type !== "DELETED") return;
    const entry = this.#entries.get(name);
    if (entry?.uid === uid && entry.version % DELETED <= this.#position) this.#set(name, undefined);
  }

  /** Replaces the content with a snapshot. Versions may go back here, as they do when etcd is restored. */
  async reload(pages: AsyncIterable<{ items: Stored<Item>[]; resourceVersion: string }>): Promise<void> {
    const written = (this.#writtenDuringList = new Set<string>());
    const listed = new Map<string, Entry<Value>>();
    try {
      let position = 0n;
      for await (const { items, resourceVersion } of pages) {
        position = BigInt(resourceVersion);
        for (const object of items) {
          listed.set(object.metadata.name, this.#toEntry(object));
          await setImmediate(); // `keep` may parse YAML, and the process has requests to serve meanwhile.
        }
      }
      this.#position = position;
      for (const name of new Set([...this.#entries.keys(), ...listed.keys()])) {
        const [held, found] = [this.#entries.get(name), listed.get(name)];
        if (held && written.has(name) && isAhead(held, found, position)) continue;
        if (held !== found) this.#set(name, found);
      }
    } finally {
      this.#writtenDuringList = undefined;
    }
  }

  #offer(object: Stored<Item>): void {
    const { name, uid, resourceVersion } = object.metadata;
    const held = this.#entries.get(name);
    const heldVersion = held && (held.uid === uid ? held.version : held.version % DELETED);
    if (heldVersion === undefined || heldVersion < BigInt(resourceVersion)) this.#set(name, this.#toEntry(object));
  }

  #toEntry(object: Stored<Item>): Entry<Value> {
    const { managedFields, ...metadata } = object.metadata;
    const version = BigInt(metadata.resourceVersion);
    const held = this.#entries.get(metadata.name);
    if (held?.version === version && held.uid === metadata.uid) return held;
    try {
      return { version, uid: metadata.uid, value: this.#options.keep({ ...object, metadata }, held?.value) };
    } catch (error) {
      this.#options.logger.error("Reading an object failed", { error, name: metadata.name });
      return { version, uid: metadata.uid, value: undefined };
    }
  }

  #set(name: string, entry: Entry<Value> | undefined): void {
    const [before, now] = [this.get(name), entry?.value];
    if (entry) this.#entries.set(name, entry);
    else this.#entries.delete(name);
    if (before === now) return;
    this.#reindex(name, now, before);
    for (const listener of this.#listeners) {
      try {
        listener(name, now, before);
      } catch (error) {
        this.#options.logger.error("Handling a change failed", { error, name });
      }
    }
  }

  #reindex(name: string, now: Value | undefined, before: Value | undefined): void {
    for (const [index, names] of this.#indexes) {
      const keyOf = this.#options.indexes?.[index as keyof Keys];
      const [oldKey, newKey] = [before, now].map((value) => (value === undefined ? undefined : keyOf?.(value)));
      if (oldKey === newKey) continue;
      if (oldKey !== undefined) {
        names.get(oldKey)?.delete(name);
        if (names.get(oldKey)?.size === 0) names.delete(oldKey);
      }
      if (newKey !== undefined) names.set(newKey, (names.get(newKey) ?? new Set<string>()).add(name));
    }
  }

  #valuesOf(names: Iterable<string>): Value[] {
    return Array.from(names, (name) => this.get(name)).filter((value) => value !== undefined);
  }
}

/** Whether our own write is newer than the snapshot, so that the watch has yet to tell of it. */
function isAhead(held: Entry<unknown>, found: Entry<unknown> | undefined, position: bigint): boolean {
  return held.version % DELETED > position || (held.version >= DELETED && held.uid === found?.uid);
}
