import { createHash } from "node:crypto";
import { ANNOTATION, LABEL, type Metadata } from "./labels.ts";
import { isLabelValue } from "./names.ts";

const HASH_PREFIX = "sha256-";
const HASH_DIGITS = 63 - HASH_PREFIX.length;

export interface Owner {
  /** The `sub` of the owner's tokens. */
  subject: string;
  /** The value of `humr.ai/owner`. */
  label: string;
}

export interface OwnerFault {
  reason: "OwnerMissing" | "OwnerMismatch";
  message: string;
}

export type OwnerReading = { owner: Owner; fault?: undefined } | { owner?: undefined; fault: OwnerFault };

/** The subject itself when it is a label value outside the reserved prefix, else its hash under that prefix. */
export function ownerLabel(subject: string): string {
  if (isLabelValue(subject) && !subject.startsWith(HASH_PREFIX)) return subject;
  // UTF-8 would turn every lone surrogate into the same character. No UTF-8 text starts with 0xff.
  const bytes = subject.isWellFormed() ? subject : Buffer.concat([Buffer.of(0xff), Buffer.from(subject, "utf16le")]);
  return HASH_PREFIX + createHash("sha256").update(bytes).digest("hex").slice(0, HASH_DIGITS);
}

export function ownerOf(subject: string): Owner {
  return { subject, label: ownerLabel(subject) };
}

/** The label and annotation that make an object this subject's. */
export function ownerMetadata(subject: string): Required<Pick<Metadata, "labels" | "annotations">> {
  return { labels: { [LABEL.owner]: ownerLabel(subject) }, annotations: { [ANNOTATION.subject]: subject } };
}

/** The label is required. The annotation defaults to it unless it is a hash, and must otherwise agree with it. */
export function readOwner(metadata: Metadata | undefined): OwnerReading {
  const label = metadata?.labels?.[LABEL.owner];
  const subject = metadata?.annotations?.[ANNOTATION.subject];
  if (!label) return { fault: { reason: "OwnerMissing", message: `The label ${LABEL.owner} is missing.` } };
  if (subject === undefined && label.startsWith(HASH_PREFIX)) {
    const message = `The label ${LABEL.owner} is a hash, so the annotation ${ANNOTATION.subject} must hold the subject.`;
    return { fault: { reason: "OwnerMissing", message } };
  }
  if (subject === "" || ownerLabel(subject ?? label) !== label) {
    const message = `The label ${LABEL.owner} is not the one for the subject in ${ANNOTATION.subject}. "humr owner SUB" prints it.`;
    return { fault: { reason: "OwnerMismatch", message } };
  }
  return { owner: { subject: subject ?? label, label } };
}

/** False for an object whose owner is missing or unclear. */
export function isOwnedBy(metadata: Metadata | undefined, subject: string): boolean {
  return readOwner(metadata).owner?.subject === subject;
}
