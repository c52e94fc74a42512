import { describeFindings, type Parsed } from "@humr/crds/findings";
import { LABEL, SPEC_KEY, STATUS_KEY, type ResourceType } from "@humr/crds/labels";
import { readOwner, type Owner } from "@humr/crds/owner";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { ApiError } from "../errors.ts";

export interface Kind<Spec, Status> {
  type: ResourceType;
  /** In messages. */
  noun: string;
  topic: "instances" | "schedules";
  parseSpec: (text: string | undefined) => Parsed<Spec>;
  parseStatus: (text: string | undefined) => Status | undefined;
}

/** A ConfigMap of the right type with a clear owner. Its YAML is parsed on first use, since most is never asked for. */
export class Owned<Spec, Status> {
  readonly object: Stored<ConfigMap>;
  readonly owner: Owner;
  readonly #kind: Kind<Spec, Status>;
  #parsed: { spec: Parsed<Spec>; status: Status | undefined } | undefined;

  private constructor(kind: Kind<Spec, Status>, object: Stored<ConfigMap>, owner: Owner) {
    this.#kind = kind;
    this.object = object;
    this.owner = owner;
  }

  static read<Spec, Status>(kind: Kind<Spec, Status>, object: Stored<ConfigMap>): Owned<Spec, Status> | undefined {
    const { owner } = readOwner(object.metadata);
    return owner && object.metadata.labels?.[LABEL.type] === kind.type ? new Owned(kind, object, owner) : undefined;
  }

  get id(): string {
    return this.object.metadata.name;
  }

  get metadata(): Stored<ConfigMap>["metadata"] {
    return this.object.metadata;
  }

  /** Undefined when it has a fault. */
  get spec(): Spec | undefined {
    return this.#parse().spec.value;
  }

  get fault(): string | undefined {
    const { faults } = this.#parse().spec;
    return faults.length > 0 ? `${SPEC_KEY}: ${describeFindings(faults)}` : undefined;
  }

  get status(): Status | undefined {
    return this.#parse().status;
  }

  /** For an edit, which must not replace a spec that it could not read. */
  requireSpec(): Spec {
    if (this.spec !== undefined) return this.spec;
    const message = `This ${this.#kind.noun} cannot be edited until its manifest is fixed. ${this.fault ?? ""}`;
    throw new ApiError("Conflict", message);
  }

  #parse(): { spec: Parsed<Spec>; status: Status | undefined } {
    const { data = {} } = this.object;
    return (this.#parsed ??= {
      spec: this.#kind.parseSpec(data[SPEC_KEY]),
      status: this.#kind.parseStatus(data[STATUS_KEY]),
    });
  }
}
