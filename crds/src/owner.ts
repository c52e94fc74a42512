import { createHash } from "node:crypto";
import { z } from "zod";
import { ANNOTATION, LABEL, type Metadata } from "./labels.ts";
import { isLabelValue } from "./names.ts";
import { parseSubject, type Subject } from "./subject.ts";

const HASH_PREFIX = "sha256-";
const HASH_DIGITS = 63 - HASH_PREFIX.length;

/** For a label that one of our own processes sent. */
export const ownerLabelSchema = z.string().brand<"OwnerLabel">();

/** The value of `humr.ai/owner`. It often equals the owner's subject, but never stands in for it. */
export type OwnerLabel = z.infer<typeof ownerLabelSchema>;

/** Whose an object is, in both spellings. */
export interface Owner {
  subject: Subject;
  label: OwnerLabel;
}

export interface OwnerFault {
  reason: "OwnerMissing" | "OwnerMismatch";
  message: string;
}

export type OwnerReading = { owner: Owner; fault?: undefined } | { owner?: undefined; fault: OwnerFault };

/** The subject itself when it is a label value outside the reserved prefix, else its hash under that prefix. */
function encode(subject: string): string {
  if (isLabelValue(subject) && !subject.startsWith(HASH_PREFIX)) return subject;
  // UTF-8 would turn every lone surrogate into the same character. No UTF-8 text starts with 0xff.
  const bytes = subject.isWellFormed() ? subject : Buffer.concat([Buffer.of(0xff), Buffer.from(subject, "utf16le")]);
  return HASH_PREFIX + createHash("sha256").update(bytes).digest("hex").slice(0, HASH_DIGITS);
}

export function ownerLabel(subject: Subject): OwnerLabel {
  return encode(subject) as OwnerLabel;
}

/** The label as it is written. To decide access use `readOwner`, which also checks it against the subject. */
export function readOwnerLabel(labels: Metadata["labels"]): OwnerLabel | undefined {
  return labels?.[LABEL.owner] as OwnerLabel | undefined;
}

export function ownerOf(subject: Subject): Owner {
  return { subject, label: ownerLabel(subject) };
}

/** The label and annotation that make an object this subject's. */
export function ownerMetadata(subject: Subject): Required<Pick<Metadata, "labels" | "annotations">> {
  return { labels: { [LABEL.owner]: ownerLabel(subject) }, annotations: { [ANNOTATION.subject]: subject } };
}

/** The label is required. The annotation defaults to it unless it is a hash, and must otherwise agree with it. */
export function readOwner(metadata: Metadata | undefined): OwnerReading {
  const label = readOwnerLabel(metadata?.labels);
  const annotation = metadata?.annotations?.[ANNOTATION.subject];
  if (!label) return { fault: { reason: "OwnerMissing", message: `The label ${LABEL.owner} is missing.` } };
  if (annotation === undefined && label.startsWith(HASH_PREFIX)) {
    const message = `The label ${LABEL.owner} is a hash, so the annotation ${ANNOTATION.subject} must hold the subject.`;
    return { fault: { reason: "OwnerMissing", message } };
  }
  const subject = parseSubject(annotation ?? label);
  if (!subject || ownerLabel(subject) !== label) {
    const message = `The label ${LABEL.owner} is not the one for the subject in ${ANNOTATION.subject}. "humr owner SUB" prints it.`;
    return { fault: { reason: "OwnerMismatch", message } };
  }
  return { owner: { subject, label } };
}

/** False for an object whose owner is missing or unclear. */
export function isOwnedBy(metadata: Metadata | undefined, subject: Subject): boolean {
  return readOwner(metadata).owner?.subject === subject;
}
