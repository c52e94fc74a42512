import { hash } from "node:crypto";
import { LABEL } from "@humr/crds/labels";
import { readOwnerLabel, type OwnerLabel } from "@humr/crds/owner";
import type { KubeClient } from "@humr/lib/kube/client";
import { pods, secrets, statefulSets, volumeClaims } from "@humr/lib/kube/resources";
import type { Pod, Secret, StatefulSet, Stored, VolumeClaim } from "@humr/lib/kube/resources";
import type { Store } from "@humr/lib/kube/store";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import type { Logger } from "@humr/lib/logger";
import type { Watched } from "../caches.ts";
import { digest } from "../digest.ts";
import { controllerUid, metadataDigest, NOTE } from "../labels.ts";
import { readPod, type AgentPod } from "./pod.ts";
import { readQuantity, readRequests, type Requests } from "./quantities.ts";

/** The cached form of each child is a few digests and numbers: ten thousand whole objects would not fit in memory. */
export interface Child {
  name: string;
  uid: string;
  instance: string | undefined;
  ownerLabel: OwnerLabel | undefined;
  key: string | undefined;
  deleting: boolean;
}

/** A StatefulSet, ours or not. Its `instance`, `ownerLabel` and `key` come from the selector, which nobody can edit. */
export interface Workload extends Child {
  controllerUid: string | undefined;
  metadataDigest: string;
  generation: number;
  /** The digest of the spec that we applied. Undefined if the spec has changed since. */
  appliedDigest: string | undefined;
  replicas: number;
  /** The revision that a pod should have. Undefined until the StatefulSet's controller has seen this generation. */
  revision: string | undefined;
  requests: Requests;
}

export interface AgentSecret extends Child {
  controllerUid: string | undefined;
  metadataDigest: string;
  /** Undefined if the data is not what we wrote. */
  dataDigest: string | undefined;
  tokenDigest: string;
  /** The token's SHA-256, by which OneCLI can be asked whether it still knows the token. */
  tokenHash: string;
}

export interface Claim extends Child {
  mountPath: string | undefined;
  bytes: number;
  bound: boolean;
  refusedSize: string | undefined;
}

export const TOKEN_VARIABLE = "HUMR_PROXY_TOKEN";

function readChild({ metadata }: Stored<Secret | StatefulSet | VolumeClaim>, labels = metadata.labels): Child {
  return {
    name: metadata.name,
    uid: metadata.uid,
    instance: labels?.[LABEL.instance],
    ownerLabel: readOwnerLabel(labels),
    key: labels?.[LABEL.key],
    deleting: metadata.deletionTimestamp !== undefined,
  };
}

export function readWorkload(statefulSet: Stored<StatefulSet>): Workload {
  const { metadata, spec, status } = statefulSet;
  const { generation = 1 } = metadata;
  const [appliedDigest, appliedGeneration] = metadata.annotations?.[NOTE.applied]?.split(":") ?? [];
  return {
    ...readChild(statefulSet, spec?.selector.matchLabels ?? {}),
    controllerUid: controllerUid(metadata),
    metadataDigest: metadataDigest(metadata),
    generation,
    appliedDigest: Number(appliedGeneration) === generation ? appliedDigest : undefined,
    replicas: spec?.replicas ?? 1,
    revision: status?.observedGeneration === generation ? status.updateRevision : undefined,
    requests: readRequests(spec?.template.spec),
  };
}

export function readAgentSecret(secret: Stored<Secret>): AgentSecret {
  const { metadata, data } = secret;
  const dataDigest = digest(data);
  return {
    ...readChild(secret),
    controllerUid: controllerUid(metadata),
    metadataDigest: metadataDigest(metadata),
    dataDigest: metadata.annotations?.[NOTE.data] === dataDigest ? dataDigest : undefined,
    tokenDigest: digest(data?.[TOKEN_VARIABLE]),
    tokenHash: hash("sha256", Buffer.from(data?.[TOKEN_VARIABLE] ?? "", "base64")),
  };
}

export function readClaim(claim: Stored<VolumeClaim>): Claim {
  const bytes = Math.round(readQuantity(claim.spec?.resources?.requests?.storage));
  const { [NOTE.mountPath]: mountPath, [NOTE.refusedSize]: refusedSize } = claim.metadata.annotations ?? {};
  return { ...readChild(claim), mountPath, bytes, bound: claim.status?.phase === "Bound", refusedSize };
}

/** What the operator makes for instances. Only the leader follows it, from a list taken after it won. */
export interface Children {
  workloads: Store<StatefulSet, Workload, { ownerLabel: OwnerLabel }>;
  secrets: Store<Secret, AgentSecret, { ownerLabel: OwnerLabel }>;
  claims: Store<VolumeClaim, Claim, { ownerLabel: OwnerLabel; key: string }>;
  pods: Store<Pod, AgentPod>;
}

const ownerLabel = (child: Child): OwnerLabel | undefined => child.ownerLabel;
const labelSelector = LABEL.key;

/** How each of `Children` is selected, read and indexed. Every StatefulSet is followed, to know which names are taken. */
export const CHILD_VIEWS = {
  workloads: { keep: readWorkload, indexes: { ownerLabel } },
  secrets: { labelSelector, keep: readAgentSecret, indexes: { ownerLabel } },
  claims: { labelSelector, keep: readClaim, indexes: { ownerLabel, key: (claim: Claim) => claim.key } },
  pods: { labelSelector, keep: readPod },
};

export function watchChildren(kube: KubeClient, namespace: string, logger: Logger): Watched<Children> {
  return {
    workloads: new WatchCache(kube.collection(statefulSets, namespace), { logger, ...CHILD_VIEWS.workloads }),
    secrets: new WatchCache(kube.collection(secrets, namespace), { logger, ...CHILD_VIEWS.secrets }),
    claims: new WatchCache(kube.collection(volumeClaims, namespace), { logger, ...CHILD_VIEWS.claims }),
    pods: new WatchCache(kube.collection(pods, namespace), { logger, ...CHILD_VIEWS.pods }),
  };
}

/** Whether the child is of this owner and key, which is what makes it an instance's own. A name alone never does. */
export function belongsTo(
  child: Pick<Child, "ownerLabel" | "key"> | undefined,
  instance: Pick<Child, "ownerLabel" | "key">,
): boolean {
  return child?.key !== undefined && child.key === instance.key && child.ownerLabel === instance.ownerLabel;
}
