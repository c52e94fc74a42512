import { readBounded } from "../http.ts";
import { tryParseJson } from "../json.ts";
import { hasStatus, ignoreNotFound, KubeError, KubeTooLargeError } from "./errors.ts";
import { checkName, withQuery, type Query } from "./names.ts";
import type { KubeObject, Resource, Stored } from "./resources.ts";
import type { Transport } from "./transport.ts";

const MAX_PAGE_ITEMS = 250;
/** The API server limits a page by count and not by size, so each page's count is estimated from the one before. */
const AIMED_PAGE_BYTES = 4 * 1024 * 1024;
const MAX_PAGE_BYTES = 2 * AIMED_PAGE_BYTES;
const WATCH_GRACE_MS = 5000;

export interface Selector {
  /** Build it with `selectLabels` if any part comes from a user. */
  labelSelector?: string;
  fieldSelector?: string;
}

export interface CallOptions {
  signal?: AbortSignal;
  timeoutMs?: number;
}

export interface WriteOptions extends CallOptions {
  subresource?: "status";
  dryRun?: boolean;
}

export interface DeleteOptions extends CallOptions {
  /** Preconditions. The answer is 409 if the object has another. */
  uid?: string;
  resourceVersion?: string;
  gracePeriodSeconds?: number;
}

export interface Page<Item> {
  items: Stored<Item>[];
  resourceVersion: string;
}

interface List<Item> {
  items: Stored<Item>[] | null;
  metadata: { resourceVersion: string; continue?: string };
}

export interface WatchEvent<Item> {
  /** A bookmark's object holds only a resource version. */
  type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK";
  object: Stored<Item>;
}

/** The objects of one kind in one namespace. Calls throw KubeError, KubeUnavailableError or InvalidNameError. */
export class Collection<Item extends KubeObject> {
  readonly resource: Resource<Item>;
  readonly namespace: string;
  readonly #client: Transport;
  readonly #base: string;

  constructor(client: Transport, resource: Resource<Item>, namespace: string) {
    const root = resource.apiVersion.includes("/") ? "apis" : "api";
    this.resource = resource;
    this.namespace = namespace;
    this.#client = client;
    this.#base = `/${root}/${resource.apiVersion}/namespaces/${checkName(namespace)}/${resource.plural}`;
  }

  path(name: string, subresource?: "status" | "log" | "exec" | "portforward"): string {
    return `${this.#base}/${checkName(name)}${subresource ? `/${subresource}` : ""}`;
  }

  async get(name: string, options: CallOptions = {}): Promise<Stored<Item> | undefined> {
    const object = await this.#client.json({ ...options, path: this.path(name) }).catch(ignoreNotFound);
    return object as Stored<Item> | undefined;
  }

  async list(selector: Selector = {}, options: CallOptions = {}): Promise<Stored<Item>[]> {
    return (await Array.fromAsync(this.pages(selector, options))).flatMap((page) => page.items);
  }

  /**
   * One consistent snapshot, a few megabytes at a time however large the objects are. Items of built-in kinds come
   * without `kind` and `apiVersion`.
   */
  async *pages({ labelSelector, fieldSelector }: Selector, options: CallOptions = {}): AsyncGenerator<Page<Item>> {
    let next: string | undefined;
    let limit = MAX_PAGE_ITEMS;
    do {
      const { list, bytes } = await this.#readPage({ labelSelector, fieldSelector, continue: next }, limit, options);
      const items = list.items ?? [];
      // Doubling at most, since large objects tend to come in runs, with a few small ones between them.
      const fitting = Math.min(Math.floor((items.length * AIMED_PAGE_BYTES) / bytes), 2 * items.length);
      if (items.length > 0) limit = Math.min(Math.max(fitting, 1), MAX_PAGE_ITEMS);
      next = list.metadata.continue;
      yield { items, resourceVersion: list.metadata.resourceVersion };
    } while (next);
  }

  /** Asks for fewer until the answer fits. A single object is taken at any size. */
  async #readPage(query: Query, limit: number, options: CallOptions): Promise<{ list: List<Item>; bytes: number }> {
    const request = { ...options, path: withQuery(this.#base, { ...query, limit }) };
    try {
      const { json, bytes } = await this.#client.read(request, limit > 1 ? MAX_PAGE_BYTES : undefined);
      return { list: json as List<Item>, bytes };
    } catch (error) {
      if (!(error instanceof KubeTooLargeError) || limit === 1) throw error;
      return this.#readPage(query, Math.ceil(limit / 8), options);
    }
  }

  /** The version that the server has reached. */
  async version(options: CallOptions = {}): Promise<bigint> {
    const list = await this.#client.json({ ...options, path: withQuery(this.#base, { limit: 1 }) });
    return BigInt((list as List<Item>).metadata.resourceVersion);
  }

  /** Changes after `resourceVersion`, until the server ends the watch at `seconds`. Throws if it overstays. */
  async *watch(
    { labelSelector, fieldSelector }: Selector,
    { resourceVersion, seconds, signal }: { resourceVersion: string; seconds: number; signal: AbortSignal },
  ): AsyncGenerator<WatchEvent<Item>> {
    const query = { labelSelector, fieldSelector, resourceVersion, timeoutSeconds: seconds };
    const response = await this.#client.stream({
      path: withQuery(this.#base, { ...query, watch: true, allowWatchBookmarks: true }),
      headers: { accept: "application/json" },
      timeoutMs: WATCH_GRACE_MS,
      signal,
    });
    const giveUp = (): void => void response.destroy(new Error("The watch fell silent"));
    const timer = setTimeout(giveUp, seconds * 1000 + WATCH_GRACE_MS);
    try {
      if (response.statusCode !== 200) {
        const body = await readBounded(response, 64 * 1024);
        throw new KubeError(response.statusCode ?? 0, tryParseJson(body.toString()));
      }
      for await (const line of readLines(response.setEncoding("utf8"))) {
        const event = JSON.parse(line) as WatchEvent<Item> | { type: "ERROR"; object: { code: number } };
        if (event.type === "ERROR") throw new KubeError(event.object.code, event.object);
        yield event;
      }
    } finally {
      clearTimeout(timer);
    }
  }

  async create(object: Item, options: WriteOptions = {}): Promise<Stored<Item>> {
    return this.#write({ method: "POST", path: this.#base, body: this.#typed(object) }, options);
  }

  /** Replaces the whole object, if it still has the `resourceVersion` given. */
  async replace(object: Item, options: WriteOptions = {}): Promise<Stored<Item>> {
    const path = this.path(object.metadata.name, options.subresource);
    return this.#write({ method: "PUT", path, body: this.#typed(object) }, options);
  }

  /** Server-side apply, taking any field that another manager holds. */
  async apply(object: Item, options: WriteOptions = {}): Promise<Stored<Item>> {
    const path = this.path(object.metadata.name, options.subresource);
    const type = "application/apply-patch+yaml";
    return this.#write({ method: "PATCH", path, body: this.#typed(object), type, force: true }, options);
  }

  /**
   * A JSON merge patch (RFC 7386): null removes a field, and a list is replaced whole. A `metadata.resourceVersion` in
   * it is a precondition (409), and so is a `metadata.uid` (409 or 422).
   */
  async patch(name: string, patch: object, options: WriteOptions = {}): Promise<Stored<Item>> {
    const path = this.path(name, options.subresource);
    return this.#write({ method: "PATCH", path, body: patch, type: "application/merge-patch+json" }, options);
  }

  /** Returns the object if a finalizer or a grace period keeps it for now, and undefined if it is or was gone. */
  async delete(name: string, options: DeleteOptions = {}): Promise<Stored<Item> | undefined> {
    const { uid, resourceVersion, gracePeriodSeconds, ...call } = options;
    const preconditions = { uid, resourceVersion };
    const body = JSON.stringify({ preconditions, gracePeriodSeconds, propagationPolicy: "Background" });
    try {
      const headers = { "content-length": Buffer.byteLength(body) }; // Node frames no DELETE body by itself.
      const answer = await this.#client.json({ ...call, method: "DELETE", path: this.path(name), headers, body });
      const object = answer as Stored<Item>;
      return object.metadata.deletionTimestamp ? object : undefined;
    } catch (error) {
      if (hasStatus(error, 404)) return undefined;
      throw error;
    }
  }

  #typed(object: Item): Item {
    return { ...object, apiVersion: this.resource.apiVersion, kind: this.resource.kind };
  }

  async #write(
    request: { method: string; path: string; body: object; type?: string; force?: true },
    { signal, timeoutMs, dryRun }: WriteOptions,
  ): Promise<Stored<Item>> {
    const { method, path, body, type = "application/json", force } = request;
    // An apply skips field validation, whose warnings nobody reads and for which the server parses the body twice.
    const query = { fieldManager: this.#client.name, force, fieldValidation: force && "Ignore" };
    return (await this.#client.json({
      method,
      path: withQuery(path, { ...query, dryRun: dryRun ? "All" : undefined }),
      headers: { "content-type": type },
      body: JSON.stringify(body),
      signal,
      timeoutMs,
    })) as Stored<Item>;
  }
}

export async function* readLines(chunks: AsyncIterable<string>): AsyncGenerator<string> {
  let partial = "";
  for await (const chunk of chunks) {
    const lines = chunk.split("\n");
    lines[0] = partial + (lines[0] ?? "");
    partial = lines.pop() ?? "";
    yield* lines.filter(Boolean);
  }
}
