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
  /** Where it serves HTTP. Set only while it is Ready and not terminating: otherwise its address may be another pod's. */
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
/** The same pod, with its runtime's address as `origin`. */
export const runtimeOf = (pod: AgentPod): AgentPod => ({ ...pod, origin: pod.runtimeOrigin });
export const isRunning = (pod: AgentPod): pod is AgentPod & { running: true } => pod.running;

/** Compares owner and key, since a pod of the same name may be left from an earlier instance, of any user. */
export function isPodOf(pod: AgentPod, { owner, metadata }: Pick<OwnedInstance, "owner" | "metadata">): boolean {
  return pod.ownerLabel === owner.label && pod.key !== undefined && pod.key === metadata.annotations?.[ANNOTATION.key];
}

export function podReplaced(): ApiError {
  return new ApiError("AgentFailed", "The agent has just stopped. Try again in a moment.");
}

/**
 * Checks that a connection just made reached this pod, and not a later one with its name or address. Call it after
 * connecting and before passing any data: if the API server still has the UID, nothing can have replaced the pod.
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
