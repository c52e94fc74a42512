import { z } from "zod";
import { API_GROUP } from "./labels.ts";
import { TEMPLATE, templateSpecSchema, templateStatusSchema } from "./template.ts";
import { TENANT, tenantSpecSchema, tenantStatusSchema } from "./tenant.ts";

type Shape = z.core.JSONSchema.JSONSchema;

interface Column {
  name: string;
  type: "string" | "integer" | "boolean" | "date";
  jsonPath: string;
  /** 1 shows the column only with `-o wide`. */
  priority?: 1;
}

export interface CustomResource {
  kind: string;
  plural: string;
  description: string;
  spec: z.ZodType;
  status: z.ZodType;
  columns: Column[];
}

const READY: Column = { name: "Ready", type: "string", jsonPath: '.status.conditions[?(@.type=="Ready")].status' };
const REASON: Column = { name: "Reason", type: "string", jsonPath: '.status.conditions[?(@.type=="Ready")].reason' };
const AGE: Column = { name: "Age", type: "date", jsonPath: ".metadata.creationTimestamp" };

export const CUSTOM_RESOURCES: readonly CustomResource[] = [
  {
    ...TEMPLATE,
    description: "An agent that every user may run instances of. Edits roll out to those instances.",
    spec: templateSpecSchema.describe("What an instance of this template runs."),
    status: templateStatusSchema,
    columns: [
      { name: "Image", type: "string", jsonPath: ".spec.image" },
      { name: "Instances", type: "integer", jsonPath: ".status.instances" },
      READY,
      { ...REASON, priority: 1 },
      { name: "Description", type: "string", jsonPath: ".spec.description", priority: 1 },
      AGE,
    ],
  },
  {
    ...TENANT,
    description: "One user's quota, suspension and purge. A user without one has the default quota.",
    spec: tenantSpecSchema.describe("The user, and what applies to them."),
    status: tenantStatusSchema,
    columns: [
      { name: "Subject", type: "string", jsonPath: ".spec.subject" },
      { name: "Suspended", type: "boolean", jsonPath: ".spec.suspended" },
      { name: "Instances", type: "integer", jsonPath: ".status.usage.instances" },
      { name: "Running", type: "integer", jsonPath: ".status.usage.runningInstances" },
      { name: "Schedules", type: "integer", jsonPath: ".status.usage.schedules" },
      { name: "CPU", type: "string", jsonPath: ".status.usage.cpu", priority: 1 },
      { name: "Memory", type: "string", jsonPath: ".status.usage.memory", priority: 1 },
      { name: "Storage", type: "string", jsonPath: ".status.usage.storage", priority: 1 },
      READY,
      REASON,
      AGE,
    ],
  },
];

export function buildCustomResourceDefinition({
  kind,
  plural,
  description,
  spec,
  status,
  columns,
}: CustomResource): object {
  const properties = {
    apiVersion: { type: "string" },
    kind: { type: "string" },
    metadata: { type: "object" },
    spec: buildOpenApiSchema(spec),
    status: buildOpenApiSchema(status.describe("What the operator last saw.")),
  };
  return {
    apiVersion: "apiextensions.k8s.io/v1",
    kind: "CustomResourceDefinition",
    metadata: { name: `${plural}.${API_GROUP}`, labels: { "app.kubernetes.io/part-of": "humr" } },
    spec: {
      group: API_GROUP,
      scope: "Namespaced",
      names: { kind, listKind: `${kind}List`, plural, singular: kind.toLowerCase(), categories: ["humr"] },
      versions: [
        {
          name: "v1",
          served: true,
          storage: true,
          subresources: { status: {} },
          additionalPrinterColumns: columns,
          schema: { openAPIV3Schema: { description, type: "object", required: ["spec"], properties } },
        },
      ],
    },
  };
}

function buildOpenApiSchema(schema: z.ZodType): Shape {
  return toStructural(z.toJSONSchema(schema, { io: "input", target: "openapi-3.0" }));
}

/** Rewrites JSON Schema into the structural subset that the API server demands. */
function toStructural(shape: Shape): Shape {
  const { description, anyOf, properties, items, additionalProperties, propertyNames: _, ...rest } = shape;
  const result: Shape = { description, ...rest };
  if (rest.minimum === Number.MIN_SAFE_INTEGER) delete result.minimum;
  if (rest.maximum === Number.MAX_SAFE_INTEGER) delete result.maximum;
  if (anyOf) {
    const [integer, text] = anyOf;
    if (integer?.type !== "integer" || text?.type !== "string")
      throw new Error("A CRD allows no union but int-or-string.");
    const limits = {
      minimum: integer.minimum,
      minLength: text.minLength,
      maxLength: text.maxLength,
      pattern: text.pattern,
    };
    return {
      ...result,
      "x-kubernetes-int-or-string": true,
      anyOf: [{ type: "integer" }, { type: "string" }],
      ...limits,
    };
  }
  if (properties) {
    result.properties = Object.fromEntries(
      Object.entries(properties).map(([name, field]) => [name, toStructural(field as Shape)]),
    );
  }
  if (items) result.items = toStructural(items as Shape);
  if (typeof additionalProperties !== "object") return result;
  const isAnything = Object.keys(additionalProperties).length === 0;
  if (isAnything) return { ...result, "x-kubernetes-preserve-unknown-fields": true };
  return { ...result, additionalProperties: toStructural(additionalProperties) };
}
