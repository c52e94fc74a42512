import { quote } from "@humr/crds/findings";
import { ANNOTATION, LABEL } from "@humr/crds/labels";
import { INSTANCE_NAME_RULE, isInstanceName } from "@humr/crds/names";
import { ownerOf, readOwner } from "@humr/crds/owner";
import type { Subject } from "@humr/crds/subject";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { digest } from "@humr/operator/digest";
import { readMark } from "./mark.ts";
import { findLeftovers, isChildOf, isOldChild, mountedVolumes, planClaims } from "./old-children.ts";
import { convertInstance, hasAgent, oldTemplateName } from "./old-specs.ts";
import { oldVolumeName } from "./old-template.ts";
import { findTemplateSpec, type TemplateStep } from "./plan-template.ts";
import {
  buildHandover,
  describeRewrite,
  findManager,
  findObstacle,
  leave,
  NO_OWNER,
  type Owners,
  type Step,
} from "./step.ts";
import type { Survey } from "./survey.ts";

interface Givens {
  survey: Survey;
  owners: Owners;
  templates: ReadonlyMap<string, TemplateStep>;
}

/**
 * Whether the instance was created on this platform, and so needs no adoption, even if it reuses an old name. One that
 * an admin has only labelled by hand still has its old StatefulSet.
 */
function isNative({ metadata }: Stored<ConfigMap>, survey: Survey): boolean {
  const workload = survey.workloads.get(metadata.name)?.metadata;
  const hasOldWorkload = workload && isOldChild(workload, metadata) && isChildOf(workload, metadata.uid);
  return readOwner(metadata).owner !== undefined && !readMark(metadata) && !hasOldWorkload;
}

function findInstanceObstacle({ metadata }: Stored<ConfigMap>, survey: Survey): string | undefined {
  const { name, annotations, labels } = metadata;
  const workload = survey.workloads.get(name);
  if (!isInstanceName(name)) {
    return `Its name ${INSTANCE_NAME_RULE}. Create another instance, and copy the files from this one's claims.`;
  }
  if (annotations?.[ANNOTATION.key] && !labels?.[LABEL.owner]) {
    return `It has a key, so it was made here and has lost its label ${LABEL.owner}. Put that back.`;
  }
  if (!workload || workload.metadata.labels?.[LABEL.key]) return undefined;
  if (!isOldChild(workload.metadata, metadata))
    return `A StatefulSet named ${name} exists, and is not this instance's.`;
  return workload.spec?.persistentVolumeClaimRetentionPolicy?.whenDeleted === "Delete"
    ? "Its StatefulSet would take the claims with it. Set persistentVolumeClaimRetentionPolicy.whenDeleted to Retain."
    : undefined;
}

/** Undefined for an instance that single-tenant Humr had nothing to do with. */
export function planInstance(configMap: Stored<ConfigMap>, givens: Givens): Step | undefined {
  const { survey, owners } = givens;
  const { metadata } = configMap;
  const { name } = metadata;
  if (hasAgent(configMap)) {
    const note =
      "It names an agent, so a later Humr made it. Create an instance here, and copy the files from its claims.";
    return leave("instance", name, "skipped", note);
  }
  if (isNative(configMap, survey)) return undefined;
  const obstacle = findObstacle(configMap, owners) ?? findInstanceObstacle(configMap, survey);
  if (obstacle !== undefined) return leave("instance", name, "failed", obstacle);
  const subject = readOwner(metadata).owner?.subject ?? owners.byName.get(name) ?? owners.fallback;
  if (subject === undefined) return leave("instance", name, "skipped", NO_OWNER);

  const template = findTemplate(oldTemplateName(configMap) ?? "", givens);
  if (!template.spec && !readMark(metadata)) {
    const note = `Its template ${quote(template.name)} is missing or cannot be converted, so it could not start again.`;
    return leave("instance", name, "failed", note);
  }
  return planTakeover(configMap, subject, template, survey);
}

type Template = Pick<TemplateStep, "spec" | "volumes"> & { name: string };

function findTemplate(name: string, { templates, survey }: Givens): Template {
  const { spec = findTemplateSpec(name, survey), volumes } = templates.get(name) ?? {};
  return { name, spec, volumes };
}

function planTakeover(configMap: Stored<ConfigMap>, subject: Subject, template: Template, survey: Survey): Step {
  const { metadata } = configMap;
  const { name, uid } = metadata;
  // The claims get the key before the instance does, so a run that follows an interrupted one must find the same.
  const key = metadata.annotations?.[ANNOTATION.key] ?? digest([ANNOTATION.key, uid]);
  const mounted = (template.spec?.mounts ?? []).filter(({ persist }) => persist).map(({ path }) => path);
  const volumes = new Map([
    ...mounted.map((path): [string, string] => [oldVolumeName(path), path]),
    ...(template.volumes ?? []),
    ...mountedVolumes(name, survey),
  ]);
  const claims = planClaims({ name, uid, key, owner: ownerOf(subject) }, { volumes, mounted }, survey);
  const leftovers = findLeftovers(metadata, survey);

  const known = readMark(metadata);
  const { text: spec, notes } = known ? { text: undefined, notes: known.notes } : convertInstance(configMap);
  const annotations = { [ANNOTATION.key]: key };
  const mark = { template: template.name, notes };
  const handover = known ? undefined : buildHandover(configMap, subject, { spec, mark, annotations });
  const changes = [
    ...claims.changes,
    ...leftovers.map((leftover) => `Delete the old ${leftover.resource.kind} ${leftover.name}`),
    ...describeRewrite(handover),
  ];
  const outcome = handover || changes.length > 0 ? "adopted" : "unchanged";
  const allNotes = [...notes, ...claims.notes, ...findManager(metadata)];
  const item = { kind: "instance", name, outcome, owner: subject, changes, notes: allNotes } as const;
  return { item, needs: template.name, claims: claims.patches, leftovers, handover };
}
