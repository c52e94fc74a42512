export const API_GROUP = "humr.ai";
/** The `apiVersion` of the CRDs, and the `version` of every `spec.yaml` and `status.yaml`. */
export const API_VERSION = "humr.ai/v1";

export const LABEL = {
  /** One of `TYPE`. */
  type: "humr.ai/type",
  /** The owner's subject, encoded by `ownerLabel`. */
  owner: "humr.ai/owner",
  /** On a schedule and on an instance's children: the instance's name. */
  instance: "humr.ai/instance",
  template: "humr.ai/template",
  /** On an instance's children: the instance's key. */
  key: "humr.ai/key",
} as const;

export const ANNOTATION = {
  /** The owner's subject, unencoded. */
  subject: "humr.ai/subject",
  /** 32 random hex digits. An instance's agent and volumes belong to its owner and key, not to its name. */
  key: "humr.ai/key",
  /** RFC 3339. A later time wakes a sleeping instance, and keeps a running one awake. */
  lastActivity: "humr.ai/last-activity",
  /** Any new value restarts the instance's pod. */
  restartRequested: "humr.ai/restart-requested",
  /** The subject of whoever is deleting the instance through the gateway, for their activity. */
  deletedBy: "humr.ai/deleted-by",
  /** Any new value runs the schedule once, now. */
  runRequested: "humr.ai/run-requested",
} as const;

export const TYPE = { instance: "agent-instance", schedule: "agent-schedule" } as const;
export type ResourceType = (typeof TYPE)[keyof typeof TYPE];

export const FINALIZER = "humr.ai/cleanup";

/** The data keys of an instance or schedule. The owner writes the first, and only the operator the second. */
export const SPEC_KEY = "spec.yaml";
export const STATUS_KEY = "status.yaml";

/** Our RBAC verbs, on `tenants.humr.ai`. */
export const VERB = { actFor: "act-for", administer: "administer" } as const;

/** What this package reads of an object's metadata. Kubernetes models and raw JSON both fit. */
export interface Metadata {
  name?: string;
  generateName?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  creationTimestamp?: string | Date;
  deletionTimestamp?: string | Date;
}

export interface ConfigMap {
  metadata?: Metadata;
  data?: Record<string, string>;
  binaryData?: Record<string, string>;
  immutable?: boolean;
}
