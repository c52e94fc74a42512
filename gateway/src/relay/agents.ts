import { shownState } from "@humr/crds/instance-status";
import { LABEL } from "@humr/crds/labels";
import { podNameOf } from "@humr/crds/names";
import { pods, type Pod } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import type { Service } from "@humr/lib/service";
import { Histogram } from "prom-client";
import { ApiError } from "../errors.ts";
import type { Cluster, OwnedInstance } from "../resources/cluster.ts";
import { Activity } from "./activity.ts";
import { isPodOf, readAgentPod, type AgentPod } from "./pod.ts";
import type { Visit } from "./visits.ts";

const WAKE_TIMEOUT_MS = 120_000;

type Need<Usable extends AgentPod> = (pod: AgentPod) => pod is Usable;

/**
 * The instance's pod if it can be used, or undefined if that is worth waiting for.
 * @throws ApiError Hibernated or AgentFailed
 */
export function choosePod<Usable extends AgentPod>(
  instance: Pick<OwnedInstance, "owner" | "metadata" | "spec" | "status" | "fault">,
  pod: AgentPod | undefined,
  isUsable: Need<Usable>,
): Usable | undefined {
  const { metadata, spec, status } = instance;
  if (spec?.desiredState === "hibernated") {
    throw new ApiError("Hibernated", "This instance is hibernated, and only you can end that. Wake it first.");
  }
  // The pod of an instance that has just fallen asleep may still be Ready, but is about to be stopped.
  if (pod && status?.currentState !== "sleeping" && isPodOf(pod, instance) && isUsable(pod)) return pod;
  if (shownState(metadata, spec, status) !== "error") return undefined;
  throw new ApiError("AgentFailed", `The agent is not running. ${instance.fault ?? status?.error ?? ""}`.trim());
}

/** Finds the pod behind a user's instance, from the watches alone. */
export class Agents {
  readonly pods: WatchCache<Pod, AgentPod>;
  readonly activity: Activity;
  readonly #instances: Cluster["instances"];
  readonly #waits: Histogram;

  constructor(cluster: Cluster, service: Service) {
    const { logger, metrics } = service;
    const collection = cluster.kube.collection(pods, cluster.namespace);
    this.pods = new WatchCache(collection, { logger, labelSelector: LABEL.key, keep: readAgentPod });
    this.activity = new Activity(cluster, service);
    this.#instances = cluster.instances;
    this.#waits = new Histogram({
      name: "humr_gateway_wake_duration_seconds",
      help: "How long requests waited for an agent to start",
      buckets: [0.5, 1, 2, 5, 10, 30, 60, 120],
      registers: [metrics],
    });
  }

  /**
   * Wakes the instance if it sleeps, waits for its pod, and keeps it awake for as long as the visit lasts.
   * @throws ApiError NotFound, Hibernated, AgentFailed or AgentTimeout
   */
  async reach<Usable extends AgentPod>(
    visit: Visit,
    id: string,
    isUsable: Need<Usable>,
    onWait?: () => void,
  ): Promise<Usable> {
    const { caller } = visit;
    const instances = this.#instances;
    await instances.get(caller, id);
    const { waking, release } = this.activity.hold(caller, id);
    visit.onEnd(release);
    if (waking) await waking;
    const find = (): Usable | undefined =>
      choosePod(instances.require(caller, instances.cache.get(id)), this.pods.get(podNameOf(id)), isUsable);
    const pod = find();
    if (pod) return pod;
    onWait?.();
    return this.#waitFor(visit, id, find);
  }

  async #waitFor<Usable>(visit: Visit, id: string, find: () => Usable | undefined): Promise<Usable> {
    const waiting = new AbortController();
    const message = `The agent did not start within ${WAKE_TIMEOUT_MS / 1000} seconds. Its state and log may say why.`;
    const timer = setTimeout(() => waiting.abort(new ApiError("AgentTimeout", message)), WAKE_TIMEOUT_MS);
    const stopTimer = this.#waits.startTimer();
    visit.onEnd((why) => waiting.abort(why));
    try {
      return await Promise.race([
        this.pods.waitFor(podNameOf(id), find, waiting.signal),
        this.#instances.cache.waitFor(id, find, waiting.signal),
      ]);
    } finally {
      clearTimeout(timer);
      waiting.abort();
      stopTimer();
    }
  }
}
