import { ANNOTATION, LABEL } from "@humr/crds/labels";
import { readOwnerLabel, type OwnerLabel } from "@humr/crds/owner";
import { RUNTIME } from "@humr/crds/runtime";
import { formatAuthority } from "@humr/lib/authority";
import type { Collection } from "@humr/lib/kube/collection";
import type { Pod, Stored } from "@humr/lib/kube/resources";
import { ApiError } from "../errors.ts";
import type { OwnedInstance } from "../resources/cluster.ts";
import { explainKubeError } from "../resources/kube-errors.ts";

export const AGENT_CONTAINER = "agent";

/** What the gateway keeps of an agent's pod. */
export interface AgentPod {
  name: string;
  uid: string;
  ownerLabel: OwnerLabel | undefined;
  key: string | undefined;
  /** Whether a command can be run in the agent's container. It may still be failing its probe. */
  running: boolean;
  /** Where it serves HTTP. Set only while it is Ready and not terminating, since its address is surely its own then. */
  origin: string | undefined;
  /** Likewise for its runtime, if it has one. */
  runtimeOrigin: string | undefined;
}

export type ServingPod = AgentPod & { origin: string };

export function readAgentPod(pod: Stored<Pod>): AgentPod {
  const { name, uid, labels = {}, deletionTimestamp } = pod.metadata;
  const container = pod.status?.containerStatuses?.find((status) => status.name === AGENT_CONTAINER);
  const running = !deletionTimestamp && container?.state?.running !== undefined;
  const [origin, runtimeOrigin] = running ? [originOf(pod, "http"), originOf(pod, RUNTIME.portName)] : [];
  return { name, uid, ownerLabel: readOwnerLabel(labels), key: labels[LABEL.key], running, origin, runtimeOrigin };
}

function originOf({ spec, status }: Pod, portName: string): string | undefined {
  const isReady = status?.conditions?.some((condition) => condition.type === "Ready" && condition.status === "True");
  const container = spec?.containers.find(({ name }) => name === AGENT_CONTAINER);
  const port = container?.ports?.find(({ name }) => name === portName)?.containerPort;
  const address = status?.podIP;
  if (!isReady || !address || !port) return undefined;
  return `http://${formatAuthority({ host: address, port })}`;
}

export const isServing = (pod: AgentPod): pod is ServingPod => pod.origin !== undefined;
/** The pod as one that serves at its runtime's port. */
export const runtimeOf = (pod: AgentPod): AgentPod => ({ ...pod, origin: pod.runtimeOrigin });
export const isRunning = (pod: AgentPod): pod is AgentPod & { running: true } => pod.running;

/** By owner and key. The name alone may be that of a pod left from an earlier instance, of any user. */
export function isPodOf(pod: AgentPod, { owner, metadata }: Pick<OwnedInstance, "owner" | "metadata">): boolean {
  return pod.ownerLabel === owner.label && pod.key !== undefined && pod.key === metadata.annotations?.[ANNOTATION.key];
}

export function podReplaced(): ApiError {
  return new ApiError("AgentFailed", "The agent has just stopped. Try again in a moment.");
}

/**
 * Names and addresses of pods get reused, and no connection can be asked for by UID. So connect first, then call this,
 * and only then pass anything on: a pod that the API server still holds was the one reached.
 * @throws ApiError
 */
export async function confirmPod(
  pods: Collection<Pod>,
  { name, uid }: { name: string; uid: string },
): Promise<AgentPod> {
  const current = await pods.get(name).catch((error: unknown) => {
    throw explainKubeError(error);
  });
  if (current?.metadata.uid !== uid) throw podReplaced();
  return readAgentPod(current);
}
