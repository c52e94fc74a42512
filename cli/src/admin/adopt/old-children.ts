// What the old controller made for an instance: the claims to keep, and the rest, which is in the operator's way.
import { ANNOTATION, LABEL } from "@humr/crds/labels";
import { networkPolicies, statefulSets } from "@humr/lib/kube/resources";
import type { KubeObject, Metadata, Resource, Stored, VolumeClaim } from "@humr/lib/kube/resources";
import type { Identity } from "@humr/operator/instances/instance";
import { childMetadata, NOTE } from "@humr/operator/labels";
import { tidyPath } from "./old-template.ts";
import { services, type Survey } from "./survey.ts";

export interface Leftover {
  resource: Resource<KubeObject>;
  name: string;
  uid: string;
}

export interface ClaimPatch {
  name: string;
  metadata: object;
}

export const isChildOf = ({ ownerReferences }: Metadata, uid: string): boolean =>
  ownerReferences?.some((reference) => reference.uid === uid) ?? false;

/** A name alone is not enough. All that the operator makes has a key, and nothing of the old controller's has. */
export function isOldChild(metadata: Metadata, instance: { name: string; uid: string }): boolean {
  const { labels = {} } = metadata;
  return !labels[LABEL.key] && (labels[LABEL.instance] === instance.name || isChildOf(metadata, instance.uid));
}

/** The StatefulSet has the name that the operator needs, and the policy would let anyone reach the new pod. */
export function findLeftovers(instance: { name: string; uid: string }, survey: Survey): Leftover[] {
  const candidates: [Resource<KubeObject>, Stored<KubeObject> | undefined][] = [
    [statefulSets, survey.workloads.get(instance.name)],
    [services, survey.services.get(instance.name)],
    [networkPolicies, survey.policies.get(`${instance.name}-egress`)],
  ];
  return candidates.flatMap(([resource, object]) =>
    object && isOldChild(object.metadata, instance)
      ? [{ resource, name: object.metadata.name, uid: object.metadata.uid }]
      : [],
  );
}

/** Mount paths by volume name, as the old StatefulSet has them. Its template may have been edited since. */
export function mountedVolumes(name: string, survey: Survey): [string, string][] {
  const mounts = survey.workloads.get(name)?.spec?.template.spec?.containers.flatMap((each) => each.volumeMounts ?? []);
  return mounts?.map(({ name: volume, mountPath }) => [volume, tidyPath(mountPath)]) ?? [];
}

export interface ClaimPlan {
  patches: ClaimPatch[];
  changes: string[];
  notes: string[];
}

/** Labels the instance's claims as the operator would have. `mounted` are the template's persistent paths. */
export function planClaims(
  identity: Identity,
  { volumes, mounted }: { volumes: ReadonlyMap<string, string>; mounted: readonly string[] },
  survey: Survey,
): ClaimPlan {
  const plan: ClaimPlan = { patches: [], changes: [], notes: [] };
  const claims = [...survey.claims.values()].filter(({ metadata }) => !metadata.deletionTimestamp);
  const labelled = claims.filter(({ metadata }) => metadata.labels?.[LABEL.key] === identity.key);
  const served = new Set(labelled.map(pathOf));
  const unlabelled = claims.filter((claim) => isOldClaim(claim, identity.name, volumes));

  for (const claim of [...labelled, ...unlabelled]) {
    const { name, uid, labels = {} } = claim.metadata;
    const guess = volumes.get(volumeOf(name, identity.name) ?? "");
    const path = pathOf(claim) ?? (served.has(guess) ? undefined : guess);
    if (path === undefined) {
      plan.notes.push(
        `The claim ${name} is kept, but not mounted. To mount it, set its annotation ${NOTE.mountPath} to a path, and ` +
          "then give the template a persistent mount there.",
      );
    } else if (!mounted.includes(path)) {
      plan.notes.push(
        `The claim ${name} is kept, but not mounted until the template has a persistent mount at ${path}.`,
      );
    }
    if (labels[LABEL.key] === identity.key && labels[LABEL.owner] === identity.owner.label) continue;
    const annotations = { [ANNOTATION.key]: identity.key, ...(path !== undefined && { [NOTE.mountPath]: path }) };
    plan.patches.push({
      name,
      metadata: { ...childMetadata(identity, name, annotations), uid, ownerReferences: null },
    });
    plan.changes.push(`Keep the claim ${name}${path === undefined ? "" : ` for ${path}`}`);
  }
  return plan;
}

const pathOf = (claim: VolumeClaim): string | undefined => claim.metadata.annotations?.[NOTE.mountPath];

/** A StatefulSet names its claims `<volume>-<pod>`. */
function volumeOf(claimName: string, instance: string): string | undefined {
  const suffix = `-${instance}-0`;
  return claimName.endsWith(suffix) ? claimName.slice(0, -suffix.length) : undefined;
}

/** The label decides where there is one: `home-agent-notes-0` could also be the `home` of `agent-notes`. */
function isOldClaim({ metadata }: VolumeClaim, instance: string, volumes: ReadonlyMap<string, string>): boolean {
  const volume = volumeOf(metadata.name, instance);
  const { [LABEL.instance]: label, [LABEL.key]: key } = metadata.labels ?? {};
  return volume !== undefined && key === undefined && (label === undefined ? volumes.has(volume) : label === instance);
}
