import type * as k8s from "@kubernetes/client-node";

/** A client-node model as JSON carries it: times are text, and `_from` is `from`. */
export type Wire<Model> = Model extends Date
  ? string
  : Model extends (infer Item)[]
    ? Wire<Item>[]
    : Model extends object
      ? { [Key in keyof Model as Key extends `_${infer Name}` ? Name : Key]: Wire<Model[Key]> }
      : Model;

export type Metadata = Wire<k8s.V1ObjectMeta> & { name: string };

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: Metadata;
}

/** An object that the API server holds. */
export type Stored<Item> = Item & {
  metadata: { name: string; uid: string; resourceVersion: string; creationTimestamp: string };
};

type Named<Model> = Omit<Wire<Model>, "metadata"> & KubeObject;

export type ConfigMap = Named<k8s.V1ConfigMap>;
export type Secret = Named<k8s.V1Secret>;
export type Pod = Named<k8s.V1Pod>;
export type VolumeClaim = Named<k8s.V1PersistentVolumeClaim>;
export type KubeEvent = Named<k8s.CoreV1Event>;
export type StatefulSet = Named<k8s.V1StatefulSet>;
export type NetworkPolicy = Named<k8s.V1NetworkPolicy>;
export type Lease = Named<k8s.V1Lease>;

/** A namespaced kind. */
export interface Resource<Item extends KubeObject> {
  apiVersion: string;
  kind: string;
  plural: string;
  /** Never set: it only carries the type. */
  item?: Item;
}

export const configMaps: Resource<ConfigMap> = { apiVersion: "v1", kind: "ConfigMap", plural: "configmaps" };
export const secrets: Resource<Secret> = { apiVersion: "v1", kind: "Secret", plural: "secrets" };
export const pods: Resource<Pod> = { apiVersion: "v1", kind: "Pod", plural: "pods" };
export const events: Resource<KubeEvent> = { apiVersion: "v1", kind: "Event", plural: "events" };
export const volumeClaims: Resource<VolumeClaim> = {
  apiVersion: "v1",
  kind: "PersistentVolumeClaim",
  plural: "persistentvolumeclaims",
};
export const statefulSets: Resource<StatefulSet> = {
  apiVersion: "apps/v1",
  kind: "StatefulSet",
  plural: "statefulsets",
};
export const networkPolicies: Resource<NetworkPolicy> = {
  apiVersion: "networking.k8s.io/v1",
  kind: "NetworkPolicy",
  plural: "networkpolicies",
};
export const leases: Resource<Lease> = { apiVersion: "coordination.k8s.io/v1", kind: "Lease", plural: "leases" };

/** The spec is unknown: the API server checks less of it than the schemas in `@humr/crds` do. */
export type CustomObject = KubeObject & { spec?: unknown; status?: unknown };

const custom = (kind: string, plural: string): Resource<CustomObject> => ({ apiVersion: "humr.ai/v1", kind, plural });
export const agentTemplates = custom("AgentTemplate", "agenttemplates");
export const tenants = custom("Tenant", "tenants");
