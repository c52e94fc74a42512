// The cluster as its admin. Polling it this way costs far less than starting kubectl.
import { KubeClient } from "@humr/lib/kube/client";
import * as kinds from "@humr/lib/kube/resources";
import { AGENTS_NAMESPACE, isReady, RELEASE_NAMESPACE } from "../support/cluster.ts";
import { until } from "../support/faults.ts";

export const SERVICES = ["gateway", "operator", "onecli", "onecli-proxy"];
export const REPLICAS = 2;

export const kube = new KubeClient({ name: "humr-chaos" });

const collectionsIn = (namespace) =>
  Object.fromEntries(Object.entries(kinds).map(([name, kind]) => [name, kube.collection(kind, namespace)]));
export const inAgents = collectionsIn(AGENTS_NAMESPACE);
export const inRelease = collectionsIn(RELEASE_NAMESPACE);

export const deployments = kube.collection(
  { apiVersion: "apps/v1", kind: "Deployment", plural: "deployments" },
  RELEASE_NAMESPACE,
);

export const componentOf = ({ metadata }) => metadata.labels["app.kubernetes.io/component"];

export const podsOf = (...components) =>
  inRelease.pods.list({ labelSelector: `app.kubernetes.io/component in (${components.join()})` });

export const readyPodsOf = async (...components) => (await podsOf(...components)).filter(isReady);

export const leader = async () => (await inRelease.leases.get("humr-operator")).spec.holderIdentity;

/** Waits until each service has just the pods that its Deployment asks for, and they are ready. */
export const rolledOut = () =>
  until("the services have rolled out", async () => {
    const pods = await podsOf(...SERVICES);
    const wanted = await Promise.all(SERVICES.map((service) => deployments.get(`humr-${service}`)));
    const isCurrent = ({ metadata, spec, status }) =>
      status.observedGeneration === metadata.generation && status.updatedReplicas === spec.replicas;
    const total = wanted.reduce((sum, { spec }) => sum + spec.replicas, 0);
    return wanted.every(isCurrent) && pods.length === total && pods.every(isReady);
  });
