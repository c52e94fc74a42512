import { FINALIZER } from "@humr/crds/labels";
import type { Collection } from "@humr/lib/kube/collection";
import type { KubeObject, Stored } from "@humr/lib/kube/resources";

interface WriteThrough<Item> {
  noteWrite: (object: Stored<Item>) => void;
  noteDelete: (name: string, uid: string) => void;
}

/** Deletes exactly these objects, never a later one of the same name, and tells the cache. */
export async function deleteAll<Item extends KubeObject>(
  objects: readonly ({ name: string; uid: string; deleting: boolean } | undefined)[],
  collection: Collection<Item>,
  cache: WriteThrough<Item>,
): Promise<void> {
  for (const object of objects) {
    if (!object || object.deleting) continue;
    const remaining = await collection.delete(object.name, { uid: object.uid });
    if (remaining) cache.noteWrite(remaining);
    else cache.noteDelete(object.name, object.uid);
  }
}

/** The finalizers with ours added or removed. */
export function withFinalizer(finalizers: readonly string[], present: boolean): string[] {
  return [...finalizers.filter((finalizer) => finalizer !== FINALIZER), ...(present ? [FINALIZER] : [])];
}

export async function setFinalizer<Item extends KubeObject>(
  object: { name: string; uid: string; resourceVersion: string; finalizers: string[]; deleting: boolean },
  present: boolean,
  collection: Collection<Item>,
  cache: WriteThrough<Item>,
): Promise<void> {
  const { name, uid, resourceVersion, deleting } = object;
  const finalizers = withFinalizer(object.finalizers, present);
  const patched = await collection.patch(name, { metadata: { resourceVersion, finalizers } });
  if (deleting && finalizers.length === 0) cache.noteDelete(name, uid);
  else cache.noteWrite(patched);
}
