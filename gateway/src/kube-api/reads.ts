import type { ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { isObjectName } from "@humr/crds/names";
import { withQuery, type Query } from "@humr/lib/kube/names";
import { events, type KubeObject, type Resource, type Stored } from "@humr/lib/kube/resources";
import { ask, pick, readAnswer, type Answer, type Call } from "./call.ts";
import { versionOfAll } from "./content-versions.ts";
import { EMPTY_OPENAPI_V2 } from "./discovery.ts";
import { describeNamespace, listNamespaces } from "./namespace.ts";
import { forbidden, missing } from "./status.ts";
import { buildTable, wantsTable } from "./table.ts";
import { buildSelector, VIEWS, type View } from "./views.ts";

interface List {
  apiVersion: string;
  kind: string;
  metadata: { resourceVersion?: string };
  items: KubeObject[] | null;
}

export function collectionPath({ cluster }: Call, { apiVersion, plural }: Resource<KubeObject>): string {
  return `/${apiVersion === "v1" ? "api" : "apis"}/${apiVersion}/namespaces/${cluster.namespace}/${plural}`;
}

/** Read from the API server, never from a cache. */
export async function findVisible(
  { cluster, visit }: Call,
  view: View,
  name: string,
): Promise<Stored<KubeObject> | undefined> {
  if (view === VIEWS.namespaces) return name === cluster.namespace ? describeNamespace(name) : undefined;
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

export const present = (call: Call, view: View, object: KubeObject): unknown =>
  asTable(call, view, [object], object.metadata.resourceVersion) ?? object;

export async function getOne(call: Call, view: View, name: string): Promise<Answer> {
  const body = present(call, view, await getVisible(call, view, name));
  // Counted only now that it is known to be the caller's, so that no refusal tells of another user's object.
  const bytes = Buffer.byteLength(JSON.stringify(body));
  call.limits.chargeForSize(call.visit.caller, "read", bytes);
  call.memory.take(bytes);
  return { code: 200, body };
}

/** The versions that the caller names, if they are the API server's. */
export function askedVersion({ query }: Call, view: View): Query {
  return view.hidesChanges ? {} : pick(query, "resourceVersion", "resourceVersionMatch");
}

export function listPath(call: Call, view: View, options: Query): string {
  const labelSelector = buildSelector(view, call.visit.caller, call.query.get("labelSelector"));
  const selectors = { ...pick(call.query, "fieldSelector"), labelSelector };
  return withQuery(collectionPath(call, view.resource), { ...options, ...selectors });
}

/** The list has the API server's own version. */
export async function listVisible(call: Call, view: View): Promise<List & { items: KubeObject[] }> {
  if (view === VIEWS.namespaces) {
    const items = listNamespaces(call.cluster.namespace, call.query);
    return { apiVersion: "v1", kind: "NamespaceList", metadata: {}, items };
  }
  const list = (await ask(call, { path: listPath(call, view, askedVersion(call, view)) })).body as List;
  return { ...list, items: (list.items ?? []).flatMap((object) => view.show(object, call.visit.caller) ?? []) };
}

/** `limit` is ignored, as the API allows: a page's token and count would speak of other users' objects. */
export async function listAll(call: Call, view: View): Promise<Answer> {
  const list = await listVisible(call, view);
  const resourceVersion = view.hidesChanges ? versionOfAll(list.items) : list.metadata.resourceVersion;
  const body = asTable(call, view, list.items, resourceVersion) ?? { ...list, metadata: { resourceVersion } };
  return { code: 200, body };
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
  if (statusCode >= 400) await readAnswer(call, document);
  const kept = only(document.headers, "content-type", "content-encoding", "etag", "vary");
  await pipeline(document, response.writeHead(statusCode, { ...kept, "cache-control": "private, no-cache" }));
}
