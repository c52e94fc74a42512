import { createHash } from "node:crypto";
import { sortedJson } from "@humr/lib/sorted-json";

/** 128 bits that stand for a JSON value, whatever the order of its keys. */
export function digest(value: unknown): string {
  return createHash("sha256").update(sortedJson(value)).digest().toString("hex", 0, 16);
}
