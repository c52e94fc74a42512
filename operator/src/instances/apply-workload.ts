import { isRecord } from "@humr/crds/parse";
import { ignoreNotFound } from "@humr/lib/kube/errors";
import type { Metadata, StatefulSet, Stored } from "@humr/lib/kube/resources";
import type { Context } from "../context.ts";
import { digest } from "../digest.ts";
import { controllerUid, metadataDigest, NOTE } from "../labels.ts";
import type { Workload } from "./children.ts";

type ManagedFields = NonNullable<Metadata["managedFields"]>;

export function isApplied(desired: StatefulSet, current: Workload | undefined): boolean {
  return current?.appliedDigest === digest(desired.spec) && current.metadataDigest === metadataDigest(desired.metadata);
}

/**
 * Applies a StatefulSet and notes on it what was applied and which generation that made. Any later edit of the spec
 * raises the generation, so drift shows without comparing specs, which defaults and other webhooks would confuse.
 */
export async function applyWorkload(
  desired: StatefulSet,
  current: Workload | undefined,
  context: Context,
): Promise<void> {
  const { api, caches } = context;
  const apply = async (generation: number, resourceVersion?: string): Promise<Stored<StatefulSet>> => {
    const annotations = { ...desired.metadata.annotations, [NOTE.applied]: `${digest(desired.spec)}:${generation}` };
    const applied = await api.workloads.apply({
      ...desired,
      metadata: { ...desired.metadata, annotations, resourceVersion },
    });
    caches.workloads.noteWrite(applied);
    return applied;
  };

  // A StatefulSet restored from a backup refers to the ConfigMap's former UID. An apply would add a second controller
  // reference, which Kubernetes refuses, so a patch replaces the list.
  if (current && current.controllerUid !== controllerUid(desired.metadata)) {
    const { ownerReferences } = desired.metadata;
    await api.workloads.patch(current.name, { metadata: { uid: current.uid, ownerReferences } });
  }
  const wasEdited = current && current.appliedDigest === undefined;
  const live = wasEdited ? await takeOver(current.name, context) : undefined;
  const generation = live?.metadata.generation ?? current?.generation ?? 0;
  const applied = await apply(generation + 1, live?.metadata.resourceVersion);
  // A change to metadata alone does not raise the generation, so the one just noted is wrong. Correct it.
  if (applied.metadata.generation === generation) await apply(generation, applied.metadata.resourceVersion);
}

/** Scales to zero with a patch, which works even when the desired spec cannot be built. */
export async function stopWorkload(workload: Workload, { api, caches }: Context): Promise<void> {
  if (workload.replicas === 0) return;
  const patch = { metadata: { uid: workload.uid }, spec: { replicas: 0 } };
  const stopped = await api.workloads.patch(workload.name, patch).catch(ignoreNotFound);
  if (stopped) caches.workloads.noteWrite(stopped);
}

/** An apply removes only fields that its manager holds, so what others added to the spec must first become ours. */
async function takeOver(name: string, { api, kube }: Context): Promise<Stored<StatefulSet> | undefined> {
  const live = await api.workloads.get(name);
  const managedFields = live && reassignSpec(live.metadata.managedFields ?? [], kube.name);
  if (!live || !managedFields) return live;
  return api.workloads.patch(name, { metadata: { resourceVersion: live.metadata.resourceVersion, managedFields } });
}

/** The entries with every field of the spec held by the manager's apply, or undefined if that is so already. */
export function reassignSpec(entries: ManagedFields, manager: string): ManagedFields | undefined {
  const fieldsOf = (entry?: ManagedFields[number]): Record<string, unknown> => ({ ...(entry?.fieldsV1 as object) });
  const ours = entries.find((entry) => entry.manager === manager && entry.operation === "Apply");
  const others = entries.filter((entry) => entry !== ours);
  if (!others.some((entry) => fieldsOf(entry)["f:spec"])) return undefined;
  const spec = entries.map((entry) => fieldsOf(entry)["f:spec"]).reduce(unite);
  const base = ours ?? { manager, operation: "Apply", apiVersion: "apps/v1", fieldsType: "FieldsV1" };
  return [
    { ...base, fieldsV1: { ...fieldsOf(ours), "f:spec": spec } },
    ...others.map((entry) => ({ ...entry, fieldsV1: { ...fieldsOf(entry), "f:spec": undefined } })),
  ];
}

function unite(one: unknown, other: unknown): unknown {
  if (!isRecord(one) || !isRecord(other)) return one ?? other;
  return Object.fromEntries(Object.keys({ ...one, ...other }).map((key) => [key, unite(one[key], other[key])]));
}
