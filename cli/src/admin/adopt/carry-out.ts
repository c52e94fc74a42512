import { SPEC_KEY } from "@humr/crds/labels";
import { podNameOf } from "@humr/crds/names";
import { sleep } from "@humr/lib/async";
import type { KubeClient } from "@humr/lib/kube/client";
import { hasStatus } from "@humr/lib/kube/errors";
import { agentTemplates, configMaps, pods, statefulSets, volumeClaims } from "@humr/lib/kube/resources";
import { isOldChild, type Leftover } from "./old-children.ts";
import type { Handover, Step } from "./step.ts";

const STOP_TIMEOUT_MS = 120_000;
/** How long to wait for the operator to see the claims' new labels. Until it has, it would make empty claims. */
const CLAIMS_SEEN_MS = 1000;
const PAUSE_MS = 400;
const MAX_ATTEMPTS = 5;

/** One item cannot be finished now. The others go on. */
export class StepError extends Error {
  override readonly name = "StepError";
}

export interface Target {
  kube: KubeClient;
  namespace: string;
  /** Has the API server and the webhook judge the writes, and store none. */
  dryRun: boolean;
}

/**
 * The owner comes last, because the operator leaves an instance alone until it has one. So wherever this stops, the
 * next run finds an ownerless instance and does what is left.
 */
export async function carryOut(step: Step, target: Target): Promise<void> {
  const { kube, namespace, dryRun } = target;
  const { template, claims = [], handover } = step;
  if (template) await kube.collection(agentTemplates, namespace).create(template, { dryRun });
  if (step.leftovers) {
    // A dry run first, so that an instance whose handover would be refused keeps its old pod and claims.
    if (handover) await handOver(handover, { ...target, dryRun: true });
    for (const { name, metadata } of claims) {
      await kube.collection(volumeClaims, namespace).patch(name, { metadata }, { dryRun });
    }
    if (dryRun) return;
    await Promise.all([removeLeftovers(step.item.name, step.leftovers, target), sleep(CLAIMS_SEEN_MS)]);
    if (handover) await handOver(handover, target);
  } else if (handover) {
    // A dry run leaves the instance without an owner, and the webhook would then refuse the schedule's new spec.
    await handOver(dryRun ? { ...handover, spec: undefined } : handover, target);
  }
}

/** The old pod keeps its NetworkPolicy for as long as it runs, and lets go of the volumes before the new one starts. */
async function removeLeftovers(name: string, leftovers: Leftover[], { kube, namespace }: Target): Promise<void> {
  const remove = async (chosen: Leftover[]): Promise<void> => {
    for (const each of chosen) await kube.collection(each.resource, namespace).delete(each.name, { uid: each.uid });
  };
  await remove(leftovers.filter(({ resource }) => resource === statefulSets));
  for (const deadline = Date.now() + STOP_TIMEOUT_MS; ;) {
    const pod = await kube.collection(pods, namespace).get(podNameOf(name));
    if (!pod || !isOldChild(pod.metadata, { name, uid: "" })) break;
    if (Date.now() > deadline) throw new StepError(`The old pod ${pod.metadata.name} has not stopped.`);
    await sleep(PAUSE_MS);
  }
  await remove(leftovers.filter(({ resource }) => resource !== statefulSets));
}

async function handOver({ configMap, metadata, spec }: Handover, { kube, namespace, dryRun }: Target): Promise<void> {
  const collection = kube.collection(configMaps, namespace);
  const { name, uid } = configMap.metadata;
  for (let attempt = 1; ; attempt++) {
    const live = await collection.get(name);
    if (live?.metadata.uid !== uid || live.data?.[SPEC_KEY] !== configMap.data?.[SPEC_KEY]) {
      throw new StepError("It was edited or deleted meanwhile.");
    }
    const { resourceVersion } = live.metadata;
    const patch = { metadata: { ...metadata, resourceVersion }, data: spec && { [SPEC_KEY]: spec } };
    try {
      await collection.patch(name, patch, { dryRun });
      return;
    } catch (error) {
      // The operator wrote a status in between, or the webhook has yet to hear who owns a schedule's instance.
      if (attempt === MAX_ATTEMPTS || !hasStatus(error, 403, 409)) throw error;
      await sleep(PAUSE_MS);
    }
  }
}
