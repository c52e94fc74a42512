import { closest, distance } from "fastest-levenshtein";
import { z } from "zod";
import { formatPath, refused, type Finding, type Parsed } from "./findings.ts";
import { explainIssue } from "./issues.ts";
import { parseYamlDocuments, YamlError } from "./yaml.ts";

const MAX_SPEC_BYTES = 256 * 1024;
const MAX_SPEC_TOKENS = 10_000;
const MAX_WARNINGS = 20;

type Shape = z.core.JSONSchema.JSONSchema;
type Path = readonly (string | number)[];

export interface ParseOptions {
  /** Unknown fields that are faults, since ignoring them would mislead, each with its message. */
  refusedFields?: ReadonlyMap<string, string>;
  /** Reads values as the API server reads a custom resource: no conversions, and an unknown field is a fault. */
  strict?: boolean;
}

interface Reading extends ParseOptions {
  faults: Finding[];
  warnings: Finding[];
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Reads the one YAML map in a ConfigMap's data key. Its scalars stay text until `parseValue` knows their types. */
export function parseYamlMap(text: string | undefined): Parsed<Record<string, unknown>> {
  if (text === undefined) return refused("", "is missing");
  if (text.length > MAX_SPEC_BYTES || new TextEncoder().encode(text).length > MAX_SPEC_BYTES) {
    return refused("", `is larger than ${MAX_SPEC_BYTES / 1024} KiB`);
  }
  try {
    const documents = parseYamlDocuments(text, { maxTokens: MAX_SPEC_TOKENS, scalarsAsText: true });
    const [value, ...others] = documents.filter((document) => document !== null);
    if (value === undefined) return refused("", "is empty");
    if (others.length > 0) return refused("", "must hold one YAML document, not several");
    return isRecord(value) ? { value, faults: [], warnings: [] } : refused("", 'must be a map of "field: value" lines');
  } catch (error) {
    if (error instanceof YamlError) return refused("", error.message);
    throw error;
  }
}

/** Checks a value against a schema, after turning what the writer meant into what the schema wants. */
export function parseValue<Value>(schema: z.ZodType<Value>, given: unknown, options: ParseOptions = {}): Parsed<Value> {
  const reading: Reading = { ...options, faults: [], warnings: [] };
  const result = schema.safeParse(conform(given, shapeOf(schema), [], reading), { error: explainIssue });
  const issues = result.error?.issues.map(({ path, message }) => ({ field: formatPath(path), message })) ?? [];
  const faults = [...reading.faults, ...issues];
  return {
    value: faults.length > 0 ? undefined : result.data,
    faults,
    warnings: reading.warnings.slice(0, MAX_WARNINGS),
  };
}

/** A status that is missing or unreadable counts as none, and the operator writes it afresh. */
export function parseStatus<Status>(schema: z.ZodType<Status>, text: string | undefined): Status | undefined {
  const { value } = parseYamlMap(text);
  return value && parseValue(schema, value).value;
}

const shapes = new WeakMap<z.ZodType, Shape>();

function shapeOf(schema: z.ZodType): Shape {
  const shape = shapes.get(schema) ?? z.toJSONSchema(schema, { io: "input" });
  shapes.set(schema, shape);
  return shape;
}

function conform(value: unknown, shape: Shape | boolean | Shape[] | undefined, path: Path, reading: Reading): unknown {
  if (!isRecord(shape)) return value;
  if (Array.isArray(value)) {
    return value.map((item, index) => conform(item, shape.items as Shape | undefined, [...path, index], reading));
  }
  if (isRecord(value)) return shape.type === "object" ? conformMap(value, shape, path, reading) : value;
  return typeof value === "string" && !reading.strict ? conformText(value, shape) : value;
}

function conformMap(map: Record<string, unknown>, shape: Shape, path: Path, reading: Reading): unknown {
  const known = new Map(Object.entries(shape.properties ?? {}));
  const entries = Object.entries(map).flatMap(([name, value]) => {
    const fieldShape = known.get(name) ?? shape.additionalProperties;
    if (fieldShape) return value === null ? [] : [[name, conform(value, fieldShape, [...path, name], reading)]];
    const refusal = value ? reading.refusedFields?.get(name) : undefined;
    const message = refusal ?? describeUnknown(name, [...known.keys()], reading.strict ? "" : " and is ignored");
    (refusal || reading.strict ? reading.faults : reading.warnings).push({
      field: formatPath([...path, name]),
      message,
    });
    return [];
  });
  return Object.fromEntries(entries);
}

function describeUnknown(name: string, known: string[], effect: string): string {
  const nearest = nearestName(name, known);
  return `is not a known field${effect}${nearest ? `; the nearest known name is "${nearest}"` : ""}`;
}

/** Prefers a name that begins or ends like the given one, as `templateName` does for `template`. */
export function nearestName(name: string, known: readonly string[]): string | undefined {
  const simplify = (text: string): string => text.slice(0, 64).toLowerCase().replace(/[-_ ]/g, "");
  const given = simplify(name);
  const candidates = known.map(simplify);
  if (candidates.length === 0) return undefined;
  const nearest = closest(given, candidates);
  const related = candidates.find(
    (candidate) => given.length > 3 && (candidate.includes(given) || given.includes(candidate)),
  );
  return known[candidates.indexOf(distance(given, nearest) > 2 && related ? related : nearest)];
}

function conformText(text: string, shape: Shape): unknown {
  const word = text.trim().toLowerCase();
  const choices = shape.enum ?? (shape.const === undefined ? undefined : [shape.const]);
  if (choices) return choices.find((choice) => String(choice).toLowerCase() === word) ?? text;
  if (shape.type === "boolean" && /^(true|yes|y|on|1)$/.test(word)) return true;
  if (shape.type === "boolean" && /^(false|no|n|off|0)$/.test(word)) return false;
  return shape.type === "integer" && /^-?\d+$/.test(word) ? Number(word) : text;
}
