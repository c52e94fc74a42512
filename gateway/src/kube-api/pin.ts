import { z } from "zod";
import { outdated, StatusError } from "./status.ts";

export const PATCH = {
  json: "application/json-patch+json",
  merge: "application/merge-patch+json",
  strategic: "application/strategic-merge-patch+json",
  apply: "application/apply-patch+yaml",
} as const;

/** The version of an object that was found to be the caller's. */
export interface Version {
  name: string;
  uid: string;
  resourceVersion: string;
}

const VERSION_PATH = "/metadata/resourceVersion";
const MAPS = ["data", "labels", "annotations"];

const objectSchema = z.looseObject({ metadata: z.looseObject({}).optional() });
const operationsSchema = z.array(z.looseObject({}));

/**
 * Strategic merge directives can drop the pin, and some apply in a random order, so that the real run could differ from
 * the dry run. Only `$patch` on a plain map is safe.
 */
function hasDirective(value: unknown, field = ""): boolean {
  if (typeof value !== "object" || value === null) return false;
  return Object.entries(value).some(
    ([key, inner]) => (key.startsWith("$") && !(key === "$patch" && MAPS.includes(field))) || hasDirective(inner, key),
  );
}

/**
 * Makes a whole object, or a patch that is shaped like one, fail on any other version.
 * @throws StatusError 409 if the caller has asked for another themselves.
 */
export function pinObject(body: unknown, { name, uid, resourceVersion }: Version): object {
  const { data: object } = objectSchema.safeParse(body);
  if (!object) throw new StatusError(400, "The patch and its metadata must be objects.");
  const { metadata = {} } = object;
  if (hasDirective(object)) {
    throw new StatusError(400, "The only directive allowed is $patch, inside data, labels or annotations.");
  }
  if ((metadata.resourceVersion || resourceVersion) !== resourceVersion || (metadata.uid || uid) !== uid) {
    throw outdated(name);
  }
  // The UID keeps an apply from making the object anew, should it be deleted meanwhile.
  return { ...object, metadata: { ...metadata, uid, resourceVersion } };
}

/** The same for a JSON Patch. Its first step keeps the caller's steps from ever probing another object. */
export function pinOperations(body: unknown, { name, resourceVersion: value }: Version): object[] {
  const { data: operations } = operationsSchema.safeParse(body);
  if (!operations) throw new StatusError(400, "A JSON Patch must be a list of operations.");
  const asked = operations.filter(({ op, path }) => path === VERSION_PATH && (op === "replace" || op === "add"));
  if (asked.some((operation) => operation.value !== value)) throw outdated(name);
  return [{ op: "test", path: VERSION_PATH, value }, ...operations, { op: "add", path: VERSION_PATH, value }];
}
