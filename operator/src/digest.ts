import { createHash } from "node:crypto";

function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)));
}

/** 128 bits that stand for a JSON value, whatever the order of its keys. */
export function digest(value: unknown): string {
  const json = JSON.stringify(value ?? null, sortKeys);
  return createHash("sha256").update(json).digest().toString("hex", 0, 16);
}
