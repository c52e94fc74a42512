/** What keeps a write from undoing a change, or from being made twice: an object's `version` and a create's `requestId`. */
import { hash } from "node:crypto";
import { sortedJson } from "./sorted-json.ts";

const DIGEST_LENGTH = 8;

/** An object's editable fields, under the names that users know, and always in the same order. */
export type Editable = Record<string, unknown>;

const digest = (value: unknown): string => hash("sha256", sortedJson(value), "base64url").slice(0, DIGEST_LENGTH);

/** A digest of each field in turn. It needs no storage, ignores status, and can tell which fields have changed. */
export const versionOf = (fields: Editable): string => Object.values(fields).map(digest).join("");

/** Why an update that was read at `version` must be refused. Undefined if it need not be, or names no version. */
export function describeStale(noun: string, fields: Editable, version: string | undefined): string | undefined {
  const current = versionOf(fields);
  if (version === undefined || version === current) return undefined;
  const part = (text: string, index: number): string => text.slice(index * DIGEST_LENGTH, (index + 1) * DIGEST_LENGTH);
  const changed = Object.keys(fields).filter((_, index) => part(version, index) !== part(current, index));
  const what = version.length === current.length ? ` (${changed.join(", ")})` : "";
  return `This ${noun} has changed since it was read${what}. Read it again, and then make your change.`;
}

/**
 * 64 hex digits that stand for a create request. The new object is named after them, so a repeat meets the store's
 * unique key.
 */
export const digestRequest = (...scope: (string | number)[]): string => hash("sha256", JSON.stringify(scope));

/** Why a create is refused when its `requestId` has already made something else. */
export const describeReuse = (noun: string, name: string): string =>
  `An earlier try did create the ${noun} "${name}", with other settings than these. Edit that one instead.`;
