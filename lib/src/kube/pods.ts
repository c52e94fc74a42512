import type { Pod } from "./resources.ts";

/** Whether the pod is Ready, and is not being deleted. */
export function isServing(pod: Pod | undefined): boolean {
  const isReady = pod?.status?.conditions?.some(({ type, status }) => type === "Ready" && status === "True");
  return isReady === true && pod?.metadata.deletionTimestamp === undefined;
}
