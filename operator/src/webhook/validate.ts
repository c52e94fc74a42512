import { checkConfigMap, type InstanceResource, type ScheduleResource } from "@humr/crds/config-map";
import { describeFinding, describeFindings } from "@humr/crds/findings";
import { ANNOTATION, LABEL, STATUS_KEY, TYPE, VERB } from "@humr/crds/labels";
import { readOwner, type Owner } from "@humr/crds/owner";
import { findExcess, NOTHING } from "@humr/crds/quota";
import { checkSize } from "@humr/crds/size";
import type { Quota } from "@humr/crds/tenant";
import { standingFor, type Resources } from "../caches.ts";
import { digest } from "../digest.ts";
import { stampsOf } from "./mutate.ts";
import { DeniedError, type Admission, type Request, type Reviewed } from "./review.ts";
import { isOurs, typeOf, type Rights } from "./rights.ts";

export interface Knowledge {
  /** Undefined while the caches are not fresh. What needs them is only a courtesy: the reconciler holds those limits. */
  resources: Resources | undefined;
  defaultQuota: Quota;
}

/** @throws DeniedError */
export async function validate(
  { object, oldObject: old }: Request,
  rights: Rights,
  knowledge: Knowledge,
): Promise<Admission> {
  if (old && isOurs(old)) {
    const refusal = `Only its owner or an administrator may ${object ? "change" : "delete"} this.`;
    await rights.requireOwner(readOwner(old.metadata).owner?.subject, refusal);
    return object ? validateUpdate(object, old, rights, knowledge) : {};
  }
  if (object && isOurs(object)) {
    if (old) await rights.requireAdmin(`The label ${LABEL.type} cannot be changed on a ConfigMap that exists.`);
    return validateCreate(object, rights, knowledge);
  }
  if (!object || typeOf(object) === undefined || typeOf(object) === typeOf(old)) return {};
  // An unknown type is most likely a slip, but an admin may be restoring what an older Humr left.
  const message = describeFindings(checkConfigMap(object).faults);
  if (await rights.isAdmin()) return { warnings: [message] };
  throw new DeniedError(422, message);
}

async function validateCreate(object: Reviewed, rights: Rights, knowledge: Knowledge): Promise<Admission> {
  const owner = requireOwner(object);
  const need = `the verb ${VERB.actFor} on tenants.humr.ai`;
  await rights.requireOwner(owner.subject, `To create this for another owner, you need ${need}.`);
  // Only an admin can bring a status along, and that is a restore of what was once accepted.
  if (object.data?.[STATUS_KEY] === undefined) requireSmall(object);
  const { resource, warnings } = requireValid(object);
  warnings.push(...checkReferences(resource, owner, knowledge));

  const obstacle = findObstacle(object, owner, knowledge);
  if (obstacle === undefined) return { warnings };
  await rights.requireAdmin(obstacle); // A restore must get everything in, whatever may run.
  return { warnings: [...warnings, obstacle] };
}

async function validateUpdate(
  object: Reviewed,
  old: Reviewed,
  rights: Rights,
  knowledge: Knowledge,
): Promise<Admission> {
  const oldOwner = readOwner(old.metadata).owner;
  const [oldKey, key] = [old, object].map(({ metadata }) => metadata.annotations?.[ANNOTATION.key]);
  // For admins too: the volumes and the agent would stay with the old owner and key.
  if (typeOf(object) !== typeOf(old))
    throw new DeniedError(403, `The label ${LABEL.type} cannot be changed or removed.`);
  if (oldOwner && readOwner(object.metadata).owner?.subject !== oldOwner.subject) {
    throw new DeniedError(403, `The owner (${LABEL.owner} and ${ANNOTATION.subject}) cannot be changed or removed.`);
  }
  if (oldKey !== undefined && key !== oldKey) {
    throw new DeniedError(403, `The annotation ${ANNOTATION.key} cannot be changed or removed.`);
  }
  const oldStamps = stampsOf(old);
  const touched = Object.entries(stampsOf(object)).find(([name, value]) => value !== oldStamps[name])?.[0];
  if (touched) await rights.requireAdmin(`${touched} is set by Humr, and cannot be changed or removed.`);

  requireSmall(object, old);
  // An object that came in broken can still be woken, repaired and deleted.
  if (contentDigest(object) === contentDigest(old)) return {};
  const { resource, warnings } = requireValid(object);
  return { warnings: [...warnings, ...checkReferences(resource, requireOwner(object), knowledge)] };
}

function contentDigest({ metadata, data, binaryData, immutable }: Reviewed): string {
  return digest([metadata.labels?.[LABEL.instance], { ...data, [STATUS_KEY]: undefined }, binaryData, immutable]);
}

function requireOwner({ metadata }: Reviewed): Owner {
  const { owner, fault } = readOwner(metadata);
  if (owner) return owner;
  const hint = metadata.labels?.[LABEL.owner]
    ? ""
    : " You are not signed in as a Humr user, so you must name the owner.";
  throw new DeniedError(422, fault.message + hint);
}

function requireSmall(object: Reviewed, old?: Reviewed): void {
  const fault = checkSize(object, old);
  if (fault) throw new DeniedError(422, describeFindings([fault]));
}

function requireValid(object: Reviewed): { resource: InstanceResource | ScheduleResource; warnings: string[] } {
  const { value, faults, warnings } = checkConfigMap(object);
  if (!value) throw new DeniedError(422, describeFindings(faults));
  return { resource: value, warnings: warnings.map(describeFinding) };
}

/** What is missing draws only a warning, so that files can be applied in any order. */
function checkReferences(
  resource: InstanceResource | ScheduleResource,
  owner: Owner,
  { resources }: Knowledge,
): string[] {
  if (!resources) return [];
  if (resource.type === TYPE.instance) {
    const { templateName } = resource.spec;
    return resources.templates.get(templateName) ? [] : [`There is no template named ${templateName} yet.`];
  }
  const { instanceName } = resource;
  const instance = resources.instances.get(instanceName);
  if (!instance) return [];
  if (instance.owner?.subject !== owner.subject) {
    throw new DeniedError(403, `A schedule and its instance must have one owner, and ${instanceName} has another.`);
  }
  if (instance.deleting) throw new DeniedError(422, `The instance ${instanceName} is being deleted.`);
  return [];
}

/** Why a valid new object would not run. */
function findObstacle(object: Reviewed, owner: Owner, { resources, defaultQuota }: Knowledge): string | undefined {
  if (!resources) return undefined;
  const { quota, suspended } = standingFor(resources, defaultQuota, owner.label);
  if (suspended) return "An administrator has suspended the owner.";
  const kind = typeOf(object) === TYPE.instance ? "instances" : "schedules";
  const existing =
    kind === "instances"
      ? resources.instances.by("ownerLabel", owner.label)
      : resources.schedules.by("ownerLabel", owner.label);
  const count = existing.filter(({ name, deleting }) => !deleting && name !== object.metadata.name).length;
  return findExcess(quota, { ...NOTHING, [kind]: count }, { [kind]: 1 });
}
