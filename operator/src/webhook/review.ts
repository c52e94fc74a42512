import { z } from "zod";

const strings = z.record(z.string(), z.string());

const configMapSchema = z.object({
  // Unknown fields are kept, because they count towards the object's size.
  metadata: z.looseObject({
    name: z.string().optional(),
    generateName: z.string().optional(),
    labels: strings.optional(),
    annotations: strings.optional(),
    finalizers: z.array(z.string()).optional(),
    creationTimestamp: z
      .string()
      .nullish()
      .transform((time) => time ?? undefined),
    deletionTimestamp: z.string().optional(),
  }),
  data: strings.optional(),
  binaryData: strings.optional(),
  immutable: z.boolean().optional(),
});
export type Reviewed = z.infer<typeof configMapSchema>;

const callerSchema = z.object({
  username: z.string(),
  uid: z.string().optional(),
  groups: z.array(z.string()).optional(),
  extra: z.record(z.string(), z.array(z.string())).optional(),
});
export type Caller = z.infer<typeof callerSchema>;

/** What we read of an `AdmissionReview`. */
export const reviewSchema = z.object({
  request: z.object({
    uid: z.string(),
    userInfo: callerSchema,
    /** Absent on a delete. */
    object: configMapSchema.nullish(),
    /** Absent on a create. */
    oldObject: configMapSchema.nullish(),
  }),
});
export type Request = z.infer<typeof reviewSchema>["request"];

export interface Admission {
  warnings?: string[];
  /** The object as it should be stored. Only its labels, annotations, finalizers and data may differ. */
  changed?: Reviewed;
}

/** The caller reads the message. 403 is about who they are, and 422 about what they sent. */
export class DeniedError extends Error {
  override readonly name = "DeniedError";
  readonly code: 403 | 422;

  constructor(code: DeniedError["code"], message: string) {
    super(message);
    this.code = code;
  }
}

export function buildResponse({ uid, object }: Request, outcome: Admission | DeniedError): object {
  const review = { apiVersion: "admission.k8s.io/v1", kind: "AdmissionReview" };
  if (outcome instanceof DeniedError) {
    return { ...review, response: { uid, allowed: false, status: { code: outcome.code, message: outcome.message } } };
  }
  const operations = object && outcome.changed ? diff(object, outcome.changed) : [];
  const patch = Buffer.from(JSON.stringify(operations)).toString("base64");
  const patched = operations.length > 0 && { patchType: "JSONPatch", patch };
  return { ...review, response: { uid, allowed: true, warnings: outcome.warnings, ...patched } };
}

/** In a JSON Patch, `add` also replaces. */
function diff(given: Reviewed, changed: Reviewed): object[] {
  const parts = ({ metadata, data }: Reviewed): Record<string, unknown> => ({
    "/metadata/labels": metadata.labels,
    "/metadata/annotations": metadata.annotations,
    "/metadata/finalizers": metadata.finalizers,
    "/data": data,
  });
  const before = parts(given);
  return Object.entries(parts(changed))
    .filter(([path, value]) => value !== undefined && JSON.stringify(value) !== JSON.stringify(before[path]))
    .map(([path, value]) => ({ op: "add", path, value }));
}
