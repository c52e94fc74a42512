// Resource versions that are hashes of what a user is shown, and so the same on every replica. The API server's own
// would reveal changes that the user may not see.
import { hash } from "node:crypto";
import type { KubeObject } from "@humr/lib/kube/resources";
import { sortedJson } from "@humr/lib/sorted-json";
import { StatusError } from "./status.ts";

export interface WatchEvent {
  type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK" | "ERROR";
  object: KubeObject;
}

/** As a positive number, since some clients parse a version as one. */
const digest = (text: string): string => String(BigInt(`0x1${hash("sha256", text).slice(0, 15)}`));

function withVersion<Item extends KubeObject>(object: Item, resourceVersion: string | undefined): Item {
  return { ...object, metadata: { ...object.metadata, resourceVersion } };
}

export function withContentVersion<Item extends KubeObject>(object: Item): Item {
  return withVersion(object, digest(sortedJson(withVersion(object, undefined))));
}

/** The version of a list, from the content versions of its objects. */
export function versionOfAll(objects: Iterable<KubeObject>): string {
  return digest(
    Array.from(objects, ({ metadata }) => metadata.resourceVersion)
      .sort()
      .join(),
  );
}

/**
 * The events that a watch with this query starts with, when `objects` are what there is.
 * @throws StatusError 410 for a version that is no longer current, on which a client lists again.
 */
export function openingEvents(objects: readonly KubeObject[], query: URLSearchParams, empty: KubeObject): WatchEvent[] {
  const [asked, current] = [query.get("resourceVersion") || "0", versionOfAll(objects)];
  const added = objects.map((object): WatchEvent => ({ type: "ADDED", object: withVersion(object, current) }));
  if (query.get("sendInitialEvents") === "true") {
    const metadata = {
      ...empty.metadata,
      resourceVersion: current,
      annotations: { "k8s.io/initial-events-end": "true" },
    };
    return [...added, { type: "BOOKMARK", object: { ...empty, metadata } }];
  }
  if (asked === "0") return query.get("sendInitialEvents") === "false" ? [] : added;
  if (asked === current) return [];
  throw new StatusError(410, "The objects have changed since that resource version.", { reason: "Expired" });
}

/** The events that change what is shown. Each has the version of the whole list, since a client resumes from it. */
export async function* visibleChanges(
  objects: readonly KubeObject[],
  events: AsyncIterable<WatchEvent>,
): AsyncGenerator<WatchEvent> {
  const known = new Map(objects.map((object) => [object.metadata.name, object]));
  for await (const { type, object } of events) {
    if (type === "ERROR") yield { type, object };
    if (type === "ERROR" || type === "BOOKMARK") continue;
    const { name, resourceVersion } = object.metadata;
    if (type === "DELETED") known.delete(name);
    else if (known.get(name)?.metadata.resourceVersion === resourceVersion) continue;
    else known.set(name, object);
    yield { type, object: withVersion(object, versionOfAll(known.values())) };
  }
}
