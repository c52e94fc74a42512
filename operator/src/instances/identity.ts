import { podNameOf } from "@humr/crds/names";
import type { Context } from "../context.ts";
import { BlockedError } from "./blocked.ts";
import { secretNameOf } from "./build-secret.ts";
import { belongsTo, type Claim, type Workload } from "./children.ts";
import { oldestFirst, type Identity, type Instance } from "./instance.ts";
import type { AgentPod } from "./pod.ts";

type Caches = Context["caches"];

/**
 * Whether the instance may use its key. When several have the same key, as after a copy, the one that already uses it
 * may, or else the oldest.
 */
export function holdsKey(instance: Instance, caches: Caches): boolean {
  if (instance.key === undefined) return false;
  const rivals = caches.instances.by("key", instance.key);
  if (rivals.length <= 1) return true;
  const userUid = caches.secrets.get(secretNameOf(instance.key))?.controllerUid;
  const holder =
    rivals.find(({ uid }) => uid === userUid) ??
    rivals.find((rival) => belongsTo(caches.workloads.get(rival.name), rival)) ??
    rivals.sort(oldestFirst)[0];
  return holder?.uid === instance.uid;
}

/** The StatefulSet that was made for the instance, even if its owner or key has been changed since. */
export function workloadOf(instance: Instance, caches: Caches): Workload | undefined {
  const workload = caches.workloads.get(instance.name);
  const wasMadeForIt = workload?.key !== undefined && workload.controllerUid === instance.uid;
  return wasMadeForIt || belongsTo(workload, instance) ? workload : undefined;
}

export function podOf(instance: Instance, caches: Caches): AgentPod | undefined {
  const pod = caches.pods.get(podNameOf(instance.name));
  return belongsTo(pod, instance) ? pod : undefined;
}

export function claimsOf(instance: Pick<Instance, "ownerLabel" | "key">, caches: Caches): Claim[] {
  return caches.claims.by("key", instance.key).filter((claim) => belongsTo(claim, instance));
}

/** Repeats the webhook's checks of owner and key, since the webhook can be bypassed. @throws BlockedError */
export function requireIdentity(instance: Instance, caches: Caches): Identity {
  const { name, uid, owner, ownerFault, key } = instance;
  if (ownerFault) throw new BlockedError(ownerFault.reason, ownerFault.message);
  if (!owner || key === undefined || !holdsKey(instance, caches)) {
    throw new BlockedError("DuplicateKey", "Another instance has the same key. Delete this one, and create it anew.");
  }
  const workload = workloadOf(instance, caches);
  if (workload && !belongsTo(workload, instance)) {
    throw new BlockedError("IdentityChanged", "The owner or key is not the one that the instance was created with.");
  }
  if (!workload && caches.workloads.get(name)) {
    throw new BlockedError("NameConflict", `A StatefulSet named ${name} exists, and is not this instance's.`);
  }
  return { name, uid, owner, key };
}
