import { quote } from "@humr/crds/findings";
import { LABEL, SPEC_KEY } from "@humr/crds/labels";
import { ownerMetadata, readOwner } from "@humr/crds/owner";
import type { Subject } from "@humr/crds/subject";
import type { ConfigMap, CustomObject, Metadata, Stored } from "@humr/lib/kube/resources";
import type { ReportItem } from "../report.ts";
import { formatMark, type Mark } from "./mark.ts";
import type { ClaimPatch, Leftover } from "./old-children.ts";

/** Who is to get what. */
export interface Owners {
  /** By the name of an instance, or of a schedule that has none. */
  byName: ReadonlyMap<string, Subject>;
  /** For all that `byName` leaves out. */
  fallback: Subject | undefined;
}

/** The write that gives a ConfigMap its owner. It holds only while the spec is the one that was read. */
export interface Handover {
  configMap: Stored<ConfigMap>;
  metadata: object;
  spec: string | undefined;
}

/** One item of the report, and the writes that make it true. */
export interface Step {
  item: ReportItem;
  /** The ConfigMap whose step must have succeeded: an instance's template, or a schedule's instance. */
  needs?: string;
  template?: CustomObject;
  claims?: ClaimPatch[];
  leftovers?: Leftover[];
  handover?: Handover;
}

export const NO_OWNER = "No owner is named for it. Give --owner, or add it to the mapping file.";

/** A step that writes nothing. */
export function leave(kind: string, name: string, outcome: ReportItem["outcome"], ...notes: string[]): Step {
  return { item: { kind, name, outcome, changes: [], notes } };
}

/** Why a ConfigMap cannot be handed to the owner who is named for it, if there is a reason. */
export function findObstacle({ metadata, immutable }: ConfigMap, owners: Owners): string | undefined {
  const { owner, fault } = readOwner(metadata);
  const named = owners.byName.get(metadata.name);
  if (fault && metadata.labels?.[LABEL.owner]) return fault.message;
  if (owner && named !== undefined && named !== owner.subject) {
    return `It already belongs to ${quote(owner.subject)}, and an owner cannot be changed.`;
  }
  if (metadata.deletionTimestamp) return "It is being deleted.";
  return immutable ? "It is immutable, so it could not be given a status." : undefined;
}

export function buildHandover(
  configMap: Stored<ConfigMap>,
  subject: Subject,
  { spec, mark, annotations }: { spec: string | undefined; mark: Mark; annotations?: Record<string, string> },
): Handover {
  const ownership = ownerMetadata(subject);
  const metadata = {
    labels: ownership.labels,
    annotations: { ...ownership.annotations, ...annotations, ...formatMark(mark) },
    // Deleting an old template must not take the instance, and its volumes, along.
    ownerReferences: configMap.metadata.ownerReferences?.filter(({ kind }) => kind !== "ConfigMap"),
  };
  return { configMap, metadata, spec };
}

export const describeRewrite = (handover: Handover | undefined): string[] =>
  handover?.spec === undefined ? [] : [`Rewrite ${SPEC_KEY}`];

/** A note if Helm, Flux or Argo CD made the object, since that tool will go on managing it. */
export function findManager({ labels = {}, annotations = {} }: Metadata): string[] {
  const manager = [
    ["Helm", annotations["meta.helm.sh/release-name"]],
    ["Flux", labels["kustomize.toolkit.fluxcd.io/name"]],
    ["Argo CD", annotations["argocd.argoproj.io/tracking-id"]],
  ].find(([, source]) => source !== undefined);
  if (!manager) return [];
  const [tool = "", source = ""] = manager;
  return [
    `${tool} manages it (${quote(source)}), and deletes it when it goes from there. Copy its new spec and the label ` +
      `${LABEL.owner} to its source, or have ${tool} forget it.`,
  ];
}
