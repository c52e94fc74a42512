import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { isObjectName } from "@humr/crds/names";
import { readLines } from "@humr/lib/kube/collection";
import { withQuery } from "@humr/lib/kube/names";
import { events, type KubeObject, type Resource, type Stored } from "@humr/lib/kube/resources";
import { ApiError } from "../errors.ts";
import { ask, JSON_HEADERS, pick, readAnswer, type Answer, type Call } from "./call.ts";
import { EMPTY_OPENAPI_V2 } from "./discovery.ts";
import { forbidden, missing, StatusError } from "./status.ts";
import { buildTable, wantsTable } from "./table.ts";
import { buildSelector, VIEWS, type View } from "./views.ts";

/** The API server ends a watch within an hour, so one that lasts longer has a dead connection. */
const MAX_WATCH_SECONDS = 3600;

interface List {
  metadata: { resourceVersion?: string };
  items: KubeObject[] | null;
}

export function collectionPath({ cluster }: Call, { apiVersion, plural }: Resource<KubeObject>): string {
  return `/${apiVersion === "v1" ? "api" : "apis"}/${apiVersion}/namespaces/${cluster.namespace}/${plural}`;
}

/** Read from the API server, never from a cache. */
async function findVisible(
  { cluster, visit }: Call,
  view: View,
  name: string,
): Promise<Stored<KubeObject> | undefined> {
  const object = await cluster.kube.collection(view.resource, cluster.namespace).get(name);
  return object && view.show(object, visit.caller);
}

/** @throws StatusError 404, the same for another user's object as for none. */
export async function getVisible(call: Call, view: View, name: string): Promise<Stored<KubeObject>> {
  const object = await findVisible(call, view, name);
  if (!object) throw missing(view.resource.plural, name);
  return object;
}

/** The objects as a table if the client prefers that, and otherwise undefined. */
function asTable({ request, query }: Call, view: View, objects: KubeObject[], resourceVersion?: string): unknown {
  if (!wantsTable(request.headers.accept)) return undefined;
  return buildTable(view, objects, { includeObject: query.get("includeObject"), resourceVersion });
}

const present = (call: Call, view: View, object: KubeObject): unknown =>
  asTable(call, view, [object], object.metadata.resourceVersion) ?? object;

export async function getOne(call: Call, view: View, name: string): Promise<Answer> {
  return { code: 200, body: present(call, view, await getVisible(call, view, name)) };
}

function listPath(call: Call, view: View, extra: Parameters<typeof withQuery>[1] = {}): string {
  const labelSelector = buildSelector(view, call.visit.caller, call.query.get("labelSelector"));
  const asked = pick(call.query, "fieldSelector", "resourceVersion", "resourceVersionMatch");
  return withQuery(collectionPath(call, view.resource), { ...asked, ...extra, labelSelector });
}

/** `limit` is ignored, as the API allows: a page's token and count would speak of other users' objects. */
export async function listAll(call: Call, view: View): Promise<Answer> {
  const list = (await ask(call, { path: listPath(call, view) })).body as List;
  const items = (list.items ?? []).flatMap((object) => view.show(object, call.visit.caller) ?? []);
  const { resourceVersion } = list.metadata;
  const body = asTable(call, view, items, resourceVersion) ?? { ...list, metadata: { resourceVersion }, items };
  return { code: 200, body };
}

function showEvent(call: Call, view: View, line: string): object | undefined {
  const event = JSON.parse(line) as { type: string; object: KubeObject };
  if (event.type === "ERROR") return event;
  if (event.type === "BOOKMARK") return wantsTable(call.request.headers.accept) ? undefined : event;
  const shown = view.show(event.object, call.visit.caller);
  return shown && { type: event.type, object: present(call, view, shown) };
}

export async function watchAll(call: Call, view: View, response: ServerResponse): Promise<void> {
  const { cluster, visit, query } = call;
  const timeoutSeconds = Math.min(Number(query.get("timeoutSeconds")) || MAX_WATCH_SECONDS, MAX_WATCH_SECONDS);
  const options = { ...pick(query, "allowWatchBookmarks", "sendInitialEvents"), watch: true, timeoutSeconds };
  const [headers, signal] = [{ accept: "application/json" }, visit.signal()];
  visit.drains = false;
  const watch = await cluster.kube.stream({ path: listPath(call, view, options), headers, signal });
  if (watch.statusCode !== 200) await readAnswer(watch);
  const overdue = setTimeout(() => response.destroy(), (MAX_WATCH_SECONDS + 5) * 1000);
  visit.onEnd(() => clearTimeout(overdue));

  response.writeHead(200, { ...JSON_HEADERS, "x-accel-buffering": "no" }).flushHeaders();
  const send = (event: object): boolean => response.write(`${JSON.stringify(event)}\n`);
  try {
    for await (const line of readLines(watch.setEncoding("utf8"))) {
      const event = showEvent(call, view, line);
      if (event && !send(event)) await once(response, "drain", { signal });
    }
  } catch (error) {
    const why: unknown = signal.reason;
    if (!(why instanceof ApiError)) throw error;
    // When the replica stops, a plain end lets the client resume on another.
    if (why.status < 500) send({ type: "ERROR", object: StatusError.of(why).status });
  }
  response.end();
}

/** For `kubectl describe`, which asks for the events of one object. What is not the caller's has none. */
export async function listEvents(call: Call): Promise<Answer> {
  const terms = (call.query.get("fieldSelector") ?? "").split(",").map((term) => term.split("="));
  const { "involvedObject.name": name, "involvedObject.uid": uid } = Object.fromEntries(terms) as Partial<
    Record<string, string>
  >;
  if (!name || !uid || call.query.has("watch")) throw forbidden('Events are offered only through "kubectl describe".');

  const views = isObjectName(name) ? [VIEWS.configmaps, VIEWS.pods] : [];
  const found = await Promise.all(views.map((view) => findVisible(call, view, name)));
  const isOwn = found.some((object) => object?.metadata.uid === uid);
  const collection = call.cluster.kube.collection(events, call.cluster.namespace);
  const items = isOwn ? await collection.list({ fieldSelector: `involvedObject.uid=${uid}` }) : [];
  return { code: 200, body: { kind: "EventList", apiVersion: "v1", metadata: {}, items } };
}

/** Passes on the version or an OpenAPI document, which kubectl keeps and asks for again by its ETag. */
export async function describeApi(call: Call, path: string, response: ServerResponse): Promise<void> {
  if (path === EMPTY_OPENAPI_V2.path) {
    response.writeHead(200, { "content-type": "application/octet-stream" }).end(EMPTY_OPENAPI_V2.body);
    return;
  }
  const only = (headers: object, ...names: string[]): Record<string, string> =>
    Object.fromEntries(Object.entries(headers).filter(([name]) => names.includes(name)));
  const headers = only(call.request.headers, "accept", "accept-encoding", "if-none-match");
  const document = await call.cluster.kube.stream({ path, headers, signal: call.visit.signal() });
  const { statusCode = 0 } = document;
  if (statusCode >= 400) await readAnswer(document);
  const kept = only(document.headers, "content-type", "content-encoding", "etag", "vary");
  await pipeline(document, response.writeHead(statusCode, { ...kept, "cache-control": "private, no-cache" }));
}
