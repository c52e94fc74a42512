import { ANNOTATION, FINALIZER, LABEL, STATUS_KEY, TYPE } from "@humr/crds/labels";
import { newInstanceKey } from "@humr/crds/names";
import { ownerLabel, ownerMetadata, readOwner, readOwnerLabel } from "@humr/crds/owner";
import { parseSubject, type Subject } from "@humr/crds/subject";
import { withFinalizer } from "../writes.ts";
import type { Admission, Request, Reviewed } from "./review.ts";
import { isOurs, typeOf, type Rights } from "./rights.ts";

/** What only the operator and admins may write, by the name that a refusal gives it. */
export function stampsOf({ metadata, data }: Reviewed): Record<string, string | undefined> {
  return {
    [`The annotation ${ANNOTATION.key}`]: metadata.annotations?.[ANNOTATION.key],
    [`The finalizer ${FINALIZER}`]: metadata.finalizers?.find((finalizer) => finalizer === FINALIZER),
    [STATUS_KEY]: data?.[STATUS_KEY],
  };
}

/** Stamps a new instance or schedule. Whether the caller may name that owner is for `validate`, which sees the result. */
export async function mutate({ object, oldObject }: Request, rights: Rights): Promise<Admission> {
  if (!object || !isOurs(object)) return {};
  if (oldObject && isOurs(oldObject))
    return isWholeReplacement(object, oldObject) ? { changed: keepStamps(object, oldObject) } : {};

  // Checked here, because by the time of `validate` the caller's stamps look just like ours.
  const supplied = Object.entries(stampsOf(object)).find(([, value]) => value !== undefined)?.[0];
  if (supplied) await rights.requireAdmin(`${supplied} is set by Humr. Leave it out.`);
  const ownership = ownerStamp(object, rights.subject);
  const isInstance = typeOf(object) === TYPE.instance;
  const key = isInstance && { [ANNOTATION.key]: newInstanceKey() };
  const { metadata } = object;
  const stamped = {
    ...metadata,
    labels: { ...ownership?.labels, ...metadata.labels },
    annotations: { ...ownership?.annotations, ...key, ...metadata.annotations },
    finalizers: isInstance ? withFinalizer(metadata.finalizers ?? [], true) : metadata.finalizers,
  };
  return { changed: { ...object, metadata: stamped } };
}

/** The owner whom the object names by annotation or label, or else the caller. */
function ownerStamp({ metadata }: Reviewed, caller: Subject | undefined): ReturnType<typeof ownerMetadata> | undefined {
  const label = readOwnerLabel(metadata.labels);
  const isCallers = caller !== undefined && (label === undefined || label === ownerLabel(caller));
  const named = metadata.annotations?.[ANNOTATION.subject];
  const implied = isCallers ? caller : readOwner(metadata).owner?.subject;
  const subject = named === undefined ? implied : parseSubject(named);
  return subject ? ownerMetadata(subject) : undefined;
}

/**
 * Whether an update looks like `kubectl replace` with the original file, which has none of our stamps. An instance must
 * lack several, or removing one on purpose would look the same. A schedule may have only one to lack.
 */
function isWholeReplacement(object: Reviewed, old: Reviewed): boolean {
  const count = (each: Reviewed): number => Object.values(stampsOf(each)).filter((value) => value !== undefined).length;
  const lacksSubject = object.metadata.annotations?.[ANNOTATION.subject] === undefined;
  const lacking = count(old) + Number(lacksSubject);
  return count(object) === 0 && lacking > (typeOf(old) === TYPE.schedule ? 0 : 1);
}

function keepStamps(object: Reviewed, old: Reviewed): Reviewed {
  const pick = (from: Record<string, string> | undefined, ...keys: string[]): Record<string, string> =>
    Object.fromEntries(Object.entries(from ?? {}).filter(([key]) => keys.includes(key)));
  const { labels, annotations, finalizers = [] } = object.metadata;
  const kept = [ANNOTATION.subject, ANNOTATION.key, ANNOTATION.lastActivity, ANNOTATION.restartRequested];
  return {
    ...object,
    metadata: {
      ...object.metadata,
      labels: { ...pick(old.metadata.labels, LABEL.owner), ...labels },
      annotations: { ...pick(old.metadata.annotations, ...kept), ...annotations },
      finalizers: withFinalizer(finalizers, old.metadata.finalizers?.includes(FINALIZER) ?? false),
    },
    data: { ...object.data, ...pick(old.data, STATUS_KEY) },
  };
}
