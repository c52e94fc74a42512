import { checkInstance } from "@humr/crds/config-map";
import type { Finding } from "@humr/crds/findings";
import type { InstanceSpec } from "@humr/crds/instance";
import { lastActivityMs, parseInstanceStatus, type InstanceStatus } from "@humr/crds/instance-status";
import { ANNOTATION, STATUS_KEY } from "@humr/crds/labels";
import { readOwner, readOwnerLabel, type Owner, type OwnerFault, type OwnerLabel } from "@humr/crds/owner";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { digest } from "../digest.ts";

/** What the operator keeps of an instance's ConfigMap. */
export class Instance {
  readonly name: string;
  readonly uid: string;
  readonly resourceVersion: string;
  readonly createdAt: string;
  readonly deleting: boolean;
  readonly finalizers: string[];
  /** As written, even when it does not make an `owner`. */
  readonly ownerLabel: OwnerLabel | undefined;
  readonly owner: Owner | undefined;
  readonly ownerFault: OwnerFault | undefined;
  readonly key: string | undefined;
  readonly lastActivityMs: number | undefined;
  readonly restartRequested: string | undefined;
  readonly deletedByOwner: boolean;
  /** Undefined when there are `faults`. */
  readonly spec: InstanceSpec | undefined;
  readonly faults: Finding[];
  readonly status: InstanceStatus | undefined;
  readonly #specDigest: string;
  readonly #statusDigest: string;

  /** YAML is slow to read, and most changes are to an annotation, so what `previous` has read is used again. */
  constructor({ metadata, data, binaryData, immutable }: Stored<ConfigMap>, previous?: Instance) {
    const { name, annotations = {} } = metadata;
    const { [STATUS_KEY]: status, ...rest } = data ?? {};
    const { owner, fault } = readOwner(metadata);
    this.name = name;
    this.uid = metadata.uid;
    this.resourceVersion = metadata.resourceVersion;
    this.createdAt = metadata.creationTimestamp;
    this.deleting = metadata.deletionTimestamp !== undefined;
    this.finalizers = metadata.finalizers ?? [];
    this.ownerLabel = readOwnerLabel(metadata.labels);
    this.owner = owner;
    this.ownerFault = fault;
    this.key = annotations[ANNOTATION.key];
    this.lastActivityMs = lastActivityMs(metadata);
    this.restartRequested = annotations[ANNOTATION.restartRequested];
    this.deletedByOwner = owner !== undefined && annotations[ANNOTATION.deletedBy] === owner.subject;

    this.#specDigest = digest([this.key, rest, binaryData, immutable]);
    this.#statusDigest = digest(status);
    // A parsed string can be a slice that keeps the whole YAML text in memory. The clone lets that text go.
    const checked =
      previous && previous.#specDigest === this.#specDigest
        ? { value: previous, faults: previous.faults }
        : structuredClone(checkInstance({ metadata, data, binaryData, immutable }));
    this.spec = checked.value?.spec;
    this.faults = checked.faults;
    this.status =
      previous && previous.#statusDigest === this.#statusDigest ? previous.status : parseInstanceStatus(status);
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
