import { checkInstance } from "@humr/crds/config-map";
import type { Parsed } from "@humr/crds/findings";
import type { InstanceSpec } from "@humr/crds/instance";
import { lastActivityMs, parseInstanceStatus, type InstanceStatus } from "@humr/crds/instance-status";
import { ANNOTATION, LABEL, STATUS_KEY } from "@humr/crds/labels";
import { readOwner, type Owner, type OwnerFault } from "@humr/crds/owner";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";

/** What the operator keeps of an instance's ConfigMap. YAML is slow to read, so it is read when first asked for. */
export class Instance {
  readonly name: string;
  readonly uid: string;
  readonly resourceVersion: string;
  readonly createdAt: string;
  readonly deleting: boolean;
  readonly finalizers: string[];
  /** As written, even when it does not make an `owner`. */
  readonly ownerLabel: string | undefined;
  readonly owner: Owner | undefined;
  readonly ownerFault: OwnerFault | undefined;
  readonly key: string | undefined;
  readonly lastActivityMs: number | undefined;
  readonly restartRequested: string | undefined;
  #spec: Parsed<InstanceSpec> | Parameters<typeof checkInstance>[0];
  #status: InstanceStatus | string | undefined;

  constructor({ metadata, data, binaryData, immutable }: Stored<ConfigMap>) {
    const { name, annotations = {} } = metadata;
    const { [STATUS_KEY]: status, ...rest } = data ?? {};
    const { owner, fault } = readOwner(metadata);
    this.name = name;
    this.uid = metadata.uid;
    this.resourceVersion = metadata.resourceVersion;
    this.createdAt = metadata.creationTimestamp;
    this.deleting = metadata.deletionTimestamp !== undefined;
    this.finalizers = metadata.finalizers ?? [];
    this.ownerLabel = metadata.labels?.[LABEL.owner];
    this.owner = owner;
    this.ownerFault = fault;
    this.key = annotations[ANNOTATION.key];
    this.lastActivityMs = lastActivityMs(metadata);
    this.restartRequested = annotations[ANNOTATION.restartRequested];
    const keyOnly = this.key === undefined ? undefined : { [ANNOTATION.key]: this.key };
    this.#spec = { metadata: { name, annotations: keyOnly }, data: rest, binaryData, immutable };
    this.#status = status;
  }

  /** Undefined when there are `faults`. */
  get spec(): InstanceSpec | undefined {
    return this.#parsed().value;
  }

  get faults(): Parsed<InstanceSpec>["faults"] {
    return this.#parsed().faults;
  }

  get status(): InstanceStatus | undefined {
    if (typeof this.#status === "string") this.#status = parseInstanceStatus(this.#status);
    return this.#status;
  }

  #parsed(): Parsed<InstanceSpec> {
    if ("faults" in this.#spec) return this.#spec;
    const { value, faults } = checkInstance(this.#spec);
    return (this.#spec = { value: value?.spec, faults, warnings: [] });
  }
}

/** Names an instance, and says whose agent and volumes it has. */
export interface Identity {
  name: string;
  uid: string;
  owner: Owner;
  key: string;
}

export function oldestFirst(one: Instance, other: Instance): number {
  return one.createdAt + one.name < other.createdAt + other.name ? -1 : 1;
}
