// Checks that JSON Schema cannot express, each stated once for our own code and once for the API server.
import type { z } from "zod";

interface Rule<Value> {
  message: string;
  /** The check in CEL. */
  rule: string;
  check: (value: Value) => boolean;
}

export function withRule<Schema extends z.ZodType>(
  schema: Schema,
  { message, rule, check }: Rule<z.output<Schema>>,
): Schema {
  return schema.refine(check, message).meta({ "x-kubernetes-validations": [{ rule, message }] });
}

/** A list in which no two items have the same value of a field. */
export function keyedBy<Key extends string, List extends z.ZodType<Record<Key, unknown>[]>>(
  key: Key,
  list: List,
): List {
  return list
    .refine((items) => new Set(items.map((item) => item[key])).size === items.length, `has the same ${key} twice`)
    .meta({ "x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": [key] });
}
