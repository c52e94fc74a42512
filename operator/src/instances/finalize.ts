import { FINALIZER, LABEL, TYPE } from "@humr/crds/labels";
import { isInstanceKey } from "@humr/crds/names";
import { ignoreNotFound } from "@humr/lib/kube/errors";
import { selectLabels } from "@humr/lib/kube/names";
import { readScheduleReference, type ScheduleReference } from "../caches.ts";
import type { Context } from "../context.ts";
import { deleteAll, setFinalizer } from "../writes.ts";
import { secretNameOf } from "./build-secret.ts";
import { belongsTo } from "./children.ts";
import { claimsOf, holdsKey, workloadOf } from "./identity.ts";
import type { Instance } from "./instance.ts";

const MAX_LABEL_LENGTH = 63;

/** Removes all that a deleted instance had, and then lets it go. Safe to repeat from any point. */
export async function finalize(instance: Instance, context: Context): Promise<void> {
  const { api, caches, registrar } = context;
  const { owner, key } = instance;
  // Decided first, since the StatefulSet and the Secret are what shows who holds the key.
  const isHolder = holdsKey(instance, caches);

  await deleteAll([workloadOf(instance, caches)], api.workloads, caches.workloads);
  await deleteAll(await listSchedules(instance, context), api.configMaps, caches.schedules);
  if (!instance.finalizers.includes(FINALIZER)) return;

  if (owner && key !== undefined && isInstanceKey(key) && isHolder) {
    const secret = caches.secrets.get(secretNameOf(key));
    await deleteAll(claimsOf(instance, caches), api.claims, caches.claims);
    await registrar.remove({ owner, key, name: instance.spec?.name, byOwner: instance.deletedByOwner });
    if (belongsTo(secret, instance)) await deleteAll([secret], api.secrets, caches.secrets);
  }
  await setFinalizer(instance, false, api.configMaps, caches.instances).catch(ignoreNotFound);
}

/** Asks the API server, because after an outage the cache of schedules may be behind that of instances. */
async function listSchedules({ name, ownerLabel }: Instance, { api }: Context): Promise<ScheduleReference[]> {
  if (name.length > MAX_LABEL_LENGTH) return []; // Written past the webhook. No label can name it.
  const labelSelector = selectLabels({ [LABEL.type]: TYPE.schedule, [LABEL.instance]: name });
  const schedules = await api.configMaps.list({ labelSelector });
  return schedules.map(readScheduleReference).filter((schedule) => schedule.ownerLabel === ownerLabel);
}
