import { ANNOTATION, FINALIZER, LABEL, STATUS_KEY, TYPE } from "@humr/crds/labels";
import { newInstanceKey } from "@humr/crds/names";
import { parseDurationMs } from "@humr/crds/units";
import { formatYaml } from "@humr/crds/yaml";
import { ignoreNotFound } from "@humr/lib/kube/errors";
import { standingFor } from "../caches.ts";
import type { Context } from "../context.ts";
import { digest } from "../digest.ts";
import { withFinalizer } from "../writes.ts";
import { stopWorkload } from "./apply-workload.ts";
import { asBlock, type BlockedError } from "./blocked.ts";
import { converge, type InstanceContext } from "./converge.ts";
import { finalize } from "./finalize.ts";
import { podOf, workloadOf } from "./identity.ts";
import type { Instance } from "./instance.ts";
import { decideIntent, type Intent } from "./intent.ts";
import { buildStatus, eventFor } from "./status.ts";

/**
 * Returns the milliseconds until the instance must be looked at again even if nothing changes, if there is such a time.
 */
export async function reconcileInstance(name: string, context: InstanceContext): Promise<number | undefined> {
  const instance = context.caches.instances.get(name);
  if (!instance) await stopAbandoned(name, context);
  else if (instance.deleting) await finalize(instance, context);
  else if (instance.owner && !isStamped(instance)) await stamp(instance, context);
  else return reconcileLive(instance, context);
  return undefined;
}

async function reconcileLive(instance: Instance, context: InstanceContext): Promise<number | undefined> {
  const intent = intentOf(instance, context);
  // A sleep is recorded before the pod goes, and that write fails if there was activity in the meantime.
  const isFallingAsleep = intent.mode === "sleep" && instance.status?.sleepingSince === undefined;
  const block = isFallingAsleep ? undefined : await convergeOrStop(instance, intent.mode === "run", context);
  const expiresAtMs = await report(instance, intent, block, context);
  if (block?.retryable) throw block.retryable;
  const revisitAtMs = intent.idleAtMs ?? expiresAtMs;
  return revisitAtMs && revisitAtMs - Date.now();
}

function intentOf(instance: Instance, { caches, config, leadingSinceMs }: InstanceContext): Intent {
  // Without its template an instance could not wake, so it does not sleep.
  const idleTimeout = caches.templates.get(instance.spec?.templateName ?? "")?.spec?.idleTimeout ?? 0;
  return decideIntent(instance, {
    suspended: standingFor(caches, config.DEFAULT_QUOTA, instance.ownerLabel).suspended,
    idleTimeoutMs: parseDurationMs(idleTimeout),
    readySinceMs: podOf(instance, caches)?.readySinceMs,
    leadingSinceMs,
    nowMs: Date.now(),
  });
}

/** Stopping depends on nothing else: not on the template, the quota or OneCLI. */
export async function convergeOrStop(
  instance: Instance,
  running: boolean,
  context: InstanceContext,
): Promise<BlockedError | undefined> {
  const block = await converge(instance, running, context).then(() => undefined, asBlock);
  if (!block) return undefined;
  const workload = workloadOf(instance, context.caches);
  if (workload && (!running || block.disowns)) await stopWorkload(workload, context);
  if (!block.keepsGrant) context.ledger.revoke(instance.name);
  return block;
}

async function report(
  instance: Instance,
  intent: Intent,
  block: BlockedError | undefined,
  { api, caches, events }: Context,
): Promise<number | undefined> {
  const { name, resourceVersion, status: previous } = instance;
  const [workload, pod] = [workloadOf(instance, caches), podOf(instance, caches)];
  const { status, expiresAtMs } = buildStatus(previous, { intent, block, workload, pod, nowMs: Date.now() });
  if (digest(status) === digest(previous)) return expiresAtMs;

  const patch = { metadata: { resourceVersion }, data: { [STATUS_KEY]: formatYaml(status) } };
  const written = await api.configMaps.patch(name, patch).catch(ignoreNotFound);
  if (!written) return undefined;
  caches.instances.noteWrite(written);
  const event = eventFor(previous, status);
  if (event) events.record(api.configMaps, instance, event);
  return expiresAtMs;
}

const isStamped = ({ key, finalizers }: Instance): boolean => key !== undefined && finalizers.includes(FINALIZER);

/** Does what the webhook would have done. Nothing is made for an instance until it has its finalizer. */
async function stamp(instance: Instance, { api, caches }: Context): Promise<void> {
  const key = instance.key ?? workloadOf(instance, caches)?.key ?? newInstanceKey();
  const metadata = {
    resourceVersion: instance.resourceVersion,
    annotations: { [ANNOTATION.key]: key },
    finalizers: withFinalizer(instance.finalizers, true),
  };
  caches.instances.noteWrite(await api.configMaps.patch(instance.name, { metadata }));
}

/**
 * Stops the pod of a ConfigMap that is no longer labelled as an instance. The API server must confirm that, since the
 * cache may only be behind.
 */
async function stopAbandoned(name: string, context: Context): Promise<void> {
  const workload = context.caches.workloads.get(name);
  if (workload?.key === undefined || workload.instance !== name || workload.replicas === 0) return;
  const live = await context.api.configMaps.get(name);
  if (live?.metadata.labels?.[LABEL.type] !== TYPE.instance) await stopWorkload(workload, context);
}
