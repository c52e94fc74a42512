import { ANNOTATION, LABEL } from "@humr/crds/labels";
import type { Metadata } from "@humr/lib/kube/resources";
import { digest } from "./digest.ts";
import type { Identity } from "./instances/instance.ts";

export const RELEASE_LABEL = "app.kubernetes.io/instance";
export const COMPONENT_LABEL = "app.kubernetes.io/component";
export const MANAGED_BY = { "app.kubernetes.io/managed-by": "humr-operator" };

/** Annotations that only the operator's own objects carry. */
export const NOTE = {
  /** On a StatefulSet: `<digest of what was applied>:<the generation that it made>`. */
  applied: "humr.ai/applied",
  /** On a Secret: the digest of its data. */
  data: "humr.ai/data-digest",
  /** On a pod: the digest of its proxy token, so that a new token makes a new pod. */
  token: "humr.ai/token-digest",
  /** On a volume claim: the mount that it serves. */
  mountPath: "humr.ai/mount-path",
  /** On a volume claim: the size that Kubernetes would not grow it to, which is not asked for again. */
  refusedSize: "humr.ai/refused-size",
} as const;

export function componentLabels(release: string, component: string): Record<string, string> {
  return { [RELEASE_LABEL]: release, [COMPONENT_LABEL]: component };
}

export function identityLabels({ name, owner, key }: Identity): Record<string, string> {
  return { [LABEL.instance]: name, [LABEL.owner]: owner.label, [LABEL.key]: key };
}

/** For a child that goes when its instance goes. */
export function childMetadata(identity: Identity, name: string, annotations: Record<string, string> = {}): Metadata {
  return {
    name,
    labels: { ...MANAGED_BY, ...identityLabels(identity) },
    annotations: { [ANNOTATION.subject]: identity.owner.subject, ...annotations },
    ownerReferences: [
      { apiVersion: "v1", kind: "ConfigMap", name: identity.name, uid: identity.uid, controller: true },
    ],
  };
}

export function controllerUid(metadata: Metadata): string | undefined {
  return metadata.ownerReferences?.find((reference) => reference.controller)?.uid;
}

/** Stands for the part of `childMetadata` that is repaired. Others may add labels and annotations of their own. */
export function metadataDigest(metadata: Metadata): string {
  const labels = [...Object.keys(MANAGED_BY), LABEL.instance, LABEL.owner, LABEL.key];
  return digest([labels.map((label) => metadata.labels?.[label]), controllerUid(metadata)]);
}
