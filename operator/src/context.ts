import type { KubeClient } from "@humr/lib/kube/client";
import type { Collection } from "@humr/lib/kube/collection";
import * as kinds from "@humr/lib/kube/resources";
import type { Listener } from "@humr/lib/kube/store";
import type { Watch } from "@humr/lib/kube/watches";
import type { Logger } from "@humr/lib/logger";
import type { Registry } from "prom-client";
import type { Resources } from "./caches.ts";
import type { EventRecorder } from "./events.ts";
import type { Children } from "./instances/children.ts";
import type { Queue, QueueOptions } from "./queue.ts";
import type { Registrar } from "./registrar.ts";
import type { OperatorConfig } from "./settings.ts";

/** The agents' namespace, by kind. */
export interface Api {
  configMaps: Collection<kinds.ConfigMap>;
  secrets: Collection<kinds.Secret>;
  claims: Collection<kinds.VolumeClaim>;
  workloads: Collection<kinds.StatefulSet>;
  pods: Collection<kinds.Pod>;
  templates: Collection<kinds.CustomObject>;
  tenants: Collection<kinds.CustomObject>;
}

export function apiOf(kube: KubeClient, namespace: string): Api {
  return {
    configMaps: kube.collection(kinds.configMaps, namespace),
    secrets: kube.collection(kinds.secrets, namespace),
    claims: kube.collection(kinds.volumeClaims, namespace),
    workloads: kube.collection(kinds.statefulSets, namespace),
    pods: kube.collection(kinds.pods, namespace),
    templates: kube.collection(kinds.agentTemplates, namespace),
    tenants: kube.collection(kinds.tenants, namespace),
  };
}

/** What reconcilers work with, for one term as leader. */
export interface Context {
  config: OperatorConfig;
  /** Aborts when the term ends. From then on `kube`, `api` and `registrar` refuse to write. */
  signal: AbortSignal;
  kube: KubeClient;
  api: Api;
  registrar: Registrar;
  /** All synced. The `Resources` outlive the term, so subscribe through `follow`. */
  caches: Resources & Children;
  events: EventRecorder;
  logger: Logger;
  /** What is registered here is removed when the term ends. */
  metrics: Registry;
  /** Runs watches for the term, each measured under its name. Resolves once they are synced, or the term has ended. */
  startWatches: (watches: Record<string, Watch>) => Promise<void>;
  /** A queue that is measured, and ends with the term. */
  createQueue: <Key extends string>(
    options: Pick<QueueOptions<Key>, "name" | "reconcile" | "concurrency" | "groupOf">,
  ) => Queue<Key>;
}

interface Observable<Value> {
  subscribe: (listener: Listener<Value>) => () => void;
}

/** Subscribes until the signal aborts. */
export function subscribe<Value>(store: Observable<Value>, signal: AbortSignal, listener: Listener<Value>): void {
  if (!signal.aborted) signal.addEventListener("abort", store.subscribe(listener));
}

/** Calls the listener with each side of each change (the old value, then the new), until the signal aborts. */
export function follow<Value>(store: Observable<Value>, signal: AbortSignal, listener: (value: Value) => void): void {
  subscribe(store, signal, (_name, now, before) => {
    if (before !== undefined) listener(before);
    if (now !== undefined) listener(now);
  });
}
