// The chart's schema and reference page, both read off values.yaml: its comments describe, and its defaults give the types.
import { isMap, isNode, isScalar, parseDocument, type YAMLMap } from "yaml";

type Schema = Record<string, unknown>;

interface Value {
  path: string;
  key: string;
  description: string;
  fallback: unknown;
  /** Absent for a value that is not a group of further values. */
  children?: Value[];
}

const quantity = { type: ["string", "number"] };

/** What a default cannot show, by the end of the value's path. */
const REFINEMENTS: Record<string, Schema> = {
  ".logLevel": { enum: ["error", "warn", "info", "debug"] },
  ".pullPolicy": { enum: ["Always", "IfNotPresent", "Never"] },
  ".service.type": { enum: ["ClusterIP", "NodePort", "LoadBalancer"] },
  ".userIds": { enum: ["auto", "chart", "cluster"] },
  ".sslMode": { enum: ["", "disable", "require", "verify-full"] },
  ".database.prefix": { type: "string", pattern: "^([a-z][a-z0-9_]{0,39})?$" },
  ".auditRecordsPerDay": { type: "integer", minimum: 1, maximum: 1e9 },
  ".shutdownGraceSeconds": { type: "integer", minimum: 1 },
  ".quota.cpu": quantity,
  ".quota.memory": quantity,
  ".quota.storage": quantity,
};

/** A map is a group when its entries are documented. Any other map, such as `resources`, is one free-form value. */
function readValues(map: YAMLMap, prefix: string): Value[] {
  return map.items.map(({ key: keyNode, value }, index) => {
    if (!isScalar(keyNode) || !isNode(value)) throw new Error(`values.yaml has an empty value under "${prefix}"`);
    const key = String(keyNode.value);
    const path = prefix + key;
    // The parser gives the first entry's comment to the map.
    const comment = keyNode.commentBefore ?? (index === 0 ? map.commentBefore : undefined) ?? "";
    const entry = { path, key, description: comment.replace(/\s+/g, " ").trim(), fallback: value.toJSON() as unknown };
    const documented = isMap(value) && (value.commentBefore ?? !entry.description);
    if (documented) return { ...entry, children: readValues(value, `${path}.`) };
    if (!entry.description) throw new Error(`values.yaml does not describe ${path}`);
    return entry;
  });
}

function typeOf(fallback: unknown): Schema {
  if (Array.isArray(fallback)) return { type: "array" };
  return typeof fallback === "number" ? { type: "integer", minimum: 0 } : { type: typeof fallback };
}

function buildGroupSchema(values: Value[]): Schema {
  const properties = values.map(({ path, key, description, fallback, children }): [string, Schema] => {
    const refinement = Object.entries(REFINEMENTS).find(([ending]) => `.${path}`.endsWith(ending))?.[1];
    const shape = children ? buildGroupSchema(children) : (refinement ?? typeOf(fallback));
    return [key, { ...(description && { description }), ...shape }];
  });
  // Helm copies `global` into each subchart's group, and a subchart is what has `enabled` and an `image`.
  const isSubchart = ["enabled", "image"].every((name) => values.some(({ key }) => key === name));
  const injected = isSubchart ? { global: { type: "object" } } : {};
  return {
    type: "object",
    additionalProperties: false,
    properties: { ...Object.fromEntries(properties), ...injected },
  };
}

function buildRows({ path, description, fallback, children }: Value): string[] {
  if (children) return [...(description ? [`| \`${path}\` | | ${description} |`] : []), ...children.flatMap(buildRows)];
  return [`| \`${path}\` | \`${JSON.stringify(fallback)}\` | ${description} |`];
}

export function buildChartReference(valuesYaml: string): { schema: string; page: string } {
  const { contents } = parseDocument(valuesYaml);
  if (!isMap(contents)) throw new Error("values.yaml is not a map");
  const values = readValues(contents, "");
  const schema = { $schema: "http://json-schema.org/draft-07/schema#", ...buildGroupSchema(values) };
  const page = [
    "# Chart values",
    "",
    "Generated from `charts/humr/values.yaml` by `make generate`. Any other value is refused. [Installing](install.md) shows them in use.",
    "",
    "| Value | Default | Meaning |",
    "| --- | --- | --- |",
    ...values.flatMap(buildRows),
  ];
  return { schema: `${JSON.stringify(schema, null, 2)}\n`, page: `${page.join("\n")}\n` };
}
