// What a user may write. The webhook cannot enforce this, since it sees only the gateway, which may act for anyone.
import { isDeepStrictEqual } from "node:util";
import { ANNOTATION, LABEL, STATUS_KEY, TYPE } from "@humr/crds/labels";
import { ownerMetadata } from "@humr/crds/owner";
import type { Subject } from "@humr/crds/subject";
import { z } from "zod";
import { describeFaults } from "../inputs.ts";
import { forbidden, StatusError } from "./status.ts";
import { hasOurType } from "./views.ts";

const OUR_PREFIX = /^([^/]*\.)?humr\.ai\//i;
const OPEN_LABELS: readonly string[] = [LABEL.instance, LABEL.template];
const OPEN_ANNOTATIONS: readonly string[] = [ANNOTATION.restartRequested, ANNOTATION.runRequested];

const orAbsent = <Value>(schema: z.ZodType<Value>): z.ZodType<Value | undefined> =>
  schema.nullish().transform((value) => value ?? undefined);
const strings = orAbsent(z.record(z.string(), z.string()));

/** Other fields pass, so that the API server can refuse or warn of them as it does for anyone. */
const manifestSchema = z.looseObject({
  metadata: z.looseObject({
    name: orAbsent(z.string()),
    resourceVersion: orAbsent(z.string()),
    labels: strings,
    annotations: strings,
    finalizers: orAbsent(z.array(z.string())),
    ownerReferences: orAbsent(z.array(z.unknown())),
  }),
  data: strings,
});

export interface Manifest {
  metadata: {
    name?: string;
    uid?: unknown;
    resourceVersion?: string;
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
    finalizers?: string[];
    ownerReferences?: unknown[];
  };
  data?: Record<string, string>;
}

/** @throws StatusError */
export function parseManifest(body: unknown): Manifest {
  const result = manifestSchema.safeParse(body);
  if (!result.success) throw new StatusError(400, `This is not a ConfigMap. ${describeFaults(result.error)}`);
  return result.data;
}

function reservedIn(entries: Record<string, string> = {}, open: readonly string[]): [string, string][] {
  return Object.entries(entries).filter(([key]) => OUR_PREFIX.test(key) && !open.includes(key));
}

/** The parts that only Humr may write, keyed by how a refusal names them. */
function reservedParts({ metadata, data }: Manifest): Map<string, unknown> {
  const { labels, annotations, finalizers, ownerReferences } = metadata;
  const parts: (readonly [string, unknown])[] = [
    ...reservedIn(labels, OPEN_LABELS).map(([key, value]) => [`The label ${key}`, value] as const),
    ...reservedIn(annotations, OPEN_ANNOTATIONS).map(([key, value]) => [`The annotation ${key}`, value] as const),
    ["metadata.finalizers", finalizers?.length ? finalizers : undefined],
    ["metadata.ownerReferences", ownerReferences?.length ? ownerReferences : undefined],
    [STATUS_KEY, data?.[STATUS_KEY]],
  ];
  return new Map(parts.filter(([, value]) => value !== undefined));
}

/** @throws StatusError if anything that is Humr's to write differs. */
export function requireReservedKept(before: Manifest, after: Manifest): void {
  const [old, now] = [reservedParts(before), reservedParts(after)];
  const changed = [...now.keys(), ...old.keys()].find((part) => !isDeepStrictEqual(old.get(part), now.get(part)));
  if (changed === undefined) return;
  if (old.has(changed)) throw forbidden(`${changed} cannot be changed or removed.`);
  throw forbidden(`${changed} is reserved for Humr. Leave it out.`);
}

export function withOwner(manifest: Manifest, subject: Subject): Manifest {
  const { metadata } = manifest;
  const ownership = ownerMetadata(subject);
  const labels = { ...ownership.labels, ...metadata.labels };
  const annotations = { ...ownership.annotations, ...metadata.annotations };
  return { ...manifest, metadata: { ...metadata, labels, annotations } };
}

/** The manifest as it is to be created. @throws StatusError */
export function admitNew(manifest: Manifest, subject: Subject): Manifest {
  const stamped = withOwner(manifest, subject);
  const { labels = {}, annotations = {} } = stamped.metadata;
  if (!hasOurType({ labels })) {
    throw forbidden(`Humr keeps only ConfigMaps whose label ${LABEL.type} is ${TYPE.instance} or ${TYPE.schedule}.`);
  }
  const allowed = withOwner({ metadata: { labels: { [LABEL.type]: labels[LABEL.type] ?? "" } } }, subject);
  if (labels[LABEL.owner] !== allowed.metadata.labels?.[LABEL.owner] || annotations[ANNOTATION.subject] !== subject) {
    throw forbidden(`You can create only for yourself. Leave ${LABEL.owner} and ${ANNOTATION.subject} out.`);
  }
  requireReservedKept(allowed, stamped);
  return stamped;
}

/** The manifest as it is to replace the object. What it leaves out of Humr's parts is kept. @throws StatusError */
export function admitReplacement(manifest: Manifest, current: Manifest): Manifest {
  const [given, held] = [manifest.metadata, current.metadata];
  const status = current.data?.[STATUS_KEY];
  const replacement = {
    ...manifest,
    metadata: {
      ...given,
      labels: { ...Object.fromEntries(reservedIn(held.labels, OPEN_LABELS)), ...given.labels },
      // The restart annotation is kept too, since removing it would itself restart the pod.
      annotations: { ...Object.fromEntries(reservedIn(held.annotations, [])), ...given.annotations },
      finalizers: given.finalizers ?? held.finalizers,
      ownerReferences: given.ownerReferences ?? held.ownerReferences,
    },
    data: { ...(status !== undefined && { [STATUS_KEY]: status }), ...manifest.data },
  };
  requireReservedKept(current, replacement);
  return replacement;
}
