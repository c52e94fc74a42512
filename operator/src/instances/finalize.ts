import { FINALIZER } from "@humr/crds/labels";
import { isInstanceKey } from "@humr/crds/names";
import { ignoreNotFound } from "@humr/lib/kube/errors";
import type { Context } from "../context.ts";
import { deleteAll, setFinalizer } from "../writes.ts";
import { secretNameOf } from "./build-secret.ts";
import { belongsTo } from "./children.ts";
import { claimsOf, holdsKey, workloadOf } from "./identity.ts";
import type { Instance } from "./instance.ts";

/** Removes all that a deleted instance had, and then lets it go. Safe to repeat from any point. */
export async function finalize(instance: Instance, context: Context): Promise<void> {
  const { api, caches, registrar } = context;
  const { name, owner, ownerLabel, key } = instance;
  // Decided first, since the StatefulSet and the Secret are what shows who holds the key.
  const isHolder = holdsKey(instance, caches);

  const schedules = caches.schedules.by("instance", name).filter((schedule) => schedule.ownerLabel === ownerLabel);
  await deleteAll([workloadOf(instance, caches)], api.workloads, caches.workloads);
  await deleteAll(schedules, api.configMaps, caches.schedules);
  if (!instance.finalizers.includes(FINALIZER)) return;

  if (owner && key !== undefined && isInstanceKey(key) && isHolder) {
    const secret = caches.secrets.get(secretNameOf(key));
    await deleteAll(claimsOf(instance, caches), api.claims, caches.claims);
    await registrar.remove({ owner, key });
    if (belongsTo(secret, instance)) await deleteAll([secret], api.secrets, caches.secrets);
  }
  await setFinalizer(instance, false, api.configMaps, caches.instances).catch(ignoreNotFound);
}
