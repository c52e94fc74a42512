import { describeFindings, type Parsed } from "@humr/crds/findings";
import { API_GROUP, LABEL, SPEC_KEY, STATUS_KEY, type ResourceType } from "@humr/crds/labels";
import { readOwner, type Owner } from "@humr/crds/owner";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { ApiError } from "../errors.ts";

export interface Kind<Spec, Status> {
  type: ResourceType;
  /** What messages call it. */
  noun: string;
  topic: "instances" | "schedules";
  parseSpec: (text: string | undefined) => Parsed<Spec>;
  parseStatus: (text: string | undefined) => Status | undefined;
}

/** Twice the longest subject, which is the longest value that is read. */
const MAX_VALUE_LENGTH = 2048;

/** Drops other labels and annotations to save memory: `kubectl apply` keeps the whole manifest in one. */
function onlyOurs(entries: Record<string, string> = {}): Record<string, string> {
  return Object.fromEntries(
    Object.entries(entries).filter(
      ([key, value]) => key.startsWith(`${API_GROUP}/`) && value.length <= MAX_VALUE_LENGTH,
    ),
  );
}

/** A ConfigMap of the right type with a clear owner. Its YAML is parsed on first use, since most is never asked for. */
export class Owned<Spec, Status> {
  readonly metadata: Stored<ConfigMap>["metadata"];
  readonly owner: Owner;
  readonly #kind: Kind<Spec, Status>;
  /** Shared with the object's earlier versions, for as long as the text is the same. */
  readonly #spec: { text: string | undefined; parsed?: Parsed<Spec> };
  readonly #statusText: string | undefined;
  #status: { parsed: Status | undefined } | undefined;

  private constructor(kind: Kind<Spec, Status>, object: Stored<ConfigMap>, owner: Owner, before?: Owned<Spec, Status>) {
    const { name, uid, resourceVersion, creationTimestamp, deletionTimestamp, labels, annotations } = object.metadata;
    const ours = { labels: onlyOurs(labels), annotations: onlyOurs(annotations) };
    const text = object.data?.[SPEC_KEY];
    this.metadata = { name, uid, resourceVersion, creationTimestamp, deletionTimestamp, ...ours };
    this.owner = owner;
    this.#kind = kind;
    this.#spec = before && before.#spec.text === text ? before.#spec : { text };
    this.#statusText = object.data?.[STATUS_KEY];
  }

  static read<Spec, Status>(
    kind: Kind<Spec, Status>,
    object: Stored<ConfigMap>,
    before?: Owned<Spec, Status>,
  ): Owned<Spec, Status> | undefined {
    const { owner } = readOwner(object.metadata);
    if (!owner || object.metadata.labels?.[LABEL.type] !== kind.type) return undefined;
    return new Owned(kind, object, owner, before);
  }

  get id(): string {
    return this.metadata.name;
  }

  /** Undefined when it has a fault. */
  get spec(): Spec | undefined {
    return this.#parseSpec().value;
  }

  get fault(): string | undefined {
    const { faults } = this.#parseSpec();
    return faults.length > 0 ? `${SPEC_KEY}: ${describeFindings(faults)}` : undefined;
  }

  get status(): Status | undefined {
    return (this.#status ??= { parsed: this.#kind.parseStatus(this.#statusText) }).parsed;
  }

  /** For an edit, which must not replace a spec that it could not read. */
  requireSpec(): Spec {
    if (this.spec !== undefined) return this.spec;
    const message = `This ${this.#kind.noun} cannot be edited until its manifest is fixed. ${this.fault ?? ""}`;
    throw new ApiError("Conflict", message);
  }

  #parseSpec(): Parsed<Spec> {
    return (this.#spec.parsed ??= this.#kind.parseSpec(this.#spec.text));
  }
}
