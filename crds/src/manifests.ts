// Reads a file of manifests, and says of each what the cluster would say.
import { z } from "zod";
import { checkConfigMap, type InstanceResource, type ScheduleResource } from "./config-map.ts";
import { refused, type Finding, type Parsed } from "./findings.ts";
import { ANNOTATION, API_VERSION, LABEL, SPEC_KEY, TYPE, type ConfigMap } from "./labels.ts";
import { isLabelValue, isObjectName, OBJECT_NAME_RULE } from "./names.ts";
import { readOwner } from "./owner.ts";
import { isRecord, nearestName, parseValue } from "./parse.ts";
import { checkSize } from "./size.ts";
import type { Subject } from "./subject.ts";
import { TEMPLATE, templateSpecSchema, type TemplateSpec } from "./template.ts";
import { TENANT, tenantSpecSchema, type TenantSpec } from "./tenant.ts";
import { parseYamlDocuments } from "./yaml.ts";

const YAML_LIMITS = { maxTokens: 200_000, maxDocuments: 100_000, scalarsAsText: false };

export type Resource =
  | InstanceResource
  | ScheduleResource
  | { type: typeof TEMPLATE.kind; spec: TemplateSpec }
  | { type: typeof TENANT.kind; spec: TenantSpec };

/** One object of a file. An object that is not Humr's has no value and no faults. */
export interface Manifest extends Parsed<Resource> {
  /** Such as `ConfigMap/notes`, or `document 2` when it has no name. */
  title: string;
  /** Set when the manifest names its owner. */
  subject?: Subject;
}

const text = z.string({
  error: ({ input }) => (input === undefined ? undefined : "must be text: put the value in quotes"),
});
const anything = z.unknown().optional();

const metadataSchema = z.object({
  name: text.optional(),
  generateName: text.optional(),
  namespace: text.optional(),
  labels: z
    .record(
      z.string(),
      text.refine(
        (value) => !value || isLabelValue(value),
        'must be at most 63 letters, digits, "-", "_" and ".", starting and ending with a letter or digit',
      ),
    )
    .optional(),
  annotations: z.record(z.string(), text).optional(),
  creationTimestamp: z.iso.datetime({ offset: true, error: "must be an RFC 3339 time" }).optional(),
  // What `kubectl get -o yaml` adds.
  ...{ uid: anything, resourceVersion: anything, generation: anything, managedFields: anything, selfLink: anything },
  ...{
    finalizers: anything,
    ownerReferences: anything,
    deletionTimestamp: text.optional(),
    deletionGracePeriodSeconds: anything,
  },
});

const configMapSchema = z.object({
  apiVersion: z.literal("v1"),
  kind: z.literal("ConfigMap"),
  metadata: metadataSchema,
  data: z
    .record(z.string(), z.string({ error: 'must be text: write "|" after the key, and indent what follows' }))
    .optional(),
  binaryData: z.record(z.string(), text).optional(),
  immutable: z.boolean().optional(),
});

function customResourceSchema<Kind extends string, Spec>(
  kind: Kind,
  spec: z.ZodType<Spec>,
): z.ZodType<{ type: Kind; spec: Spec }> {
  const metadata = metadataSchema.extend({ name: text.refine(isObjectName, OBJECT_NAME_RULE) });
  return z
    .object({ apiVersion: z.literal(API_VERSION), kind: z.literal(kind), metadata, spec, status: anything })
    .transform((object) => ({ type: kind, spec: object.spec }));
}

const CUSTOM_SCHEMAS = new Map<string, z.ZodType<Resource>>([
  [TEMPLATE.kind, customResourceSchema(TEMPLATE.kind, templateSpecSchema)],
  [TENANT.kind, customResourceSchema(TENANT.kind, tenantSpecSchema)],
]);

/** Checks every object in a YAML or JSON text. Throws a YamlError when the text is neither. */
export function checkManifests(source: string, now: Date): Manifest[] {
  const documents = parseYamlDocuments(source, YAML_LIMITS);
  const objects = documents.filter((document) => document !== null).flatMap(unlist);
  return objects.map((object, index) => ({ title: titleOf(object, index), ...checkObject(object, now) }));
}

function unlist(document: unknown): unknown[] {
  const isList = isRecord(document) && typeof document.kind === "string" && document.kind.endsWith("List");
  return isList && Array.isArray(document.items) ? document.items : [document];
}

function titleOf(object: unknown, index: number): string {
  const { kind, metadata } = isRecord(object) ? object : {};
  const name = isRecord(metadata) ? (metadata.name ?? metadata.generateName) : undefined;
  const title = typeof kind === "string" && typeof name === "string" ? `${kind}/${name}` : "";
  return /^[ -~]{1,300}$/.test(title) ? title : `document ${index + 1}`;
}

function checkObject(object: unknown, now: Date): Omit<Manifest, "title"> {
  if (!isRecord(object)) return refused("", "is not a Kubernetes object: it needs apiVersion, kind and metadata");
  const { apiVersion, kind } = object;
  if (typeof kind !== "string") {
    const isBareSpec = object.version === API_VERSION;
    return refused(
      "kind",
      isBareSpec ? `is required. This looks like a ${SPEC_KEY}, which belongs in a ConfigMap's data` : "is required",
    );
  }
  if (kind.toLowerCase() === "configmap" || hasOurType(object)) return checkConfigMapManifest(object, now);
  const schema = CUSTOM_SCHEMAS.get(kind);
  // Other products have a kind named Tenant too.
  const isOurs = typeof apiVersion !== "string" || /^humr\b/i.test(apiVersion) || (schema && !apiVersion.includes("/"));
  if (!isOurs) return NOT_OURS;
  if (schema) return parseValue(schema, object, { strict: true });
  if (typeof apiVersion !== "string") return refused("apiVersion", "is required");
  return refused(
    "kind",
    `must be ${[...CUSTOM_SCHEMAS.keys()].join(" or ")}. An instance or a schedule is a ConfigMap`,
  );
}

function hasOurType({ metadata }: Record<string, unknown>): boolean {
  const type = isRecord(metadata) && isRecord(metadata.labels) ? metadata.labels[LABEL.type] : undefined;
  return type === TYPE.instance || type === TYPE.schedule;
}

const NOT_OURS: Parsed<never> = { value: undefined, faults: [], warnings: [] };

function checkConfigMapManifest(object: Record<string, unknown>, now: Date): Omit<Manifest, "title"> {
  const envelope = parseValue(configMapSchema, object, { strict: true });
  if (!envelope.value) return { ...envelope, value: undefined };
  const configMap: ConfigMap = envelope.value;
  const labels = configMap.metadata?.labels ?? {};
  if (!Object.keys(labels).some((name) => /^humr\b/i.test(name)) && !configMap.data?.[SPEC_KEY]?.includes(API_VERSION))
    return NOT_OURS;
  const { value, faults, warnings } = checkConfigMap(configMap, now);
  const excess = checkSize(configMap);
  if (excess) faults.push(excess);
  // Without a label the cluster stamps the caller as the owner.
  const { owner, fault } = labels[LABEL.owner] === undefined ? {} : readOwner(configMap.metadata);
  if (fault) faults.push({ field: `metadata.labels[${LABEL.owner}]`, message: fault.message });
  return {
    value: faults.length > 0 ? undefined : value,
    faults,
    warnings: [...findMisspelt(configMap), ...warnings],
    subject: owner?.subject,
  };
}

function findMisspelt({ metadata }: ConfigMap): Finding[] {
  const unknownIn = (section: "labels" | "annotations", known: string[]): Finding[] =>
    Object.keys(metadata?.[section] ?? {})
      .filter((name) => /^humr\.ai\/[\w.-]+$/i.test(name) && !known.includes(name))
      .map((name) => ({
        field: `metadata.${section}[${name}]`,
        message: `means nothing to Humr; the nearest known name is "${nearestName(name, known) ?? ""}"`,
      }));
  return [...unknownIn("labels", Object.values(LABEL)), ...unknownIn("annotations", Object.values(ANNOTATION))];
}
