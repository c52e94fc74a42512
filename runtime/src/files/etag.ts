import type { BigIntStats } from "node:fs";

/** It changes with every write, whether that is in place or by renaming another file over this one. */
export function etagOf({ ino, size, mtimeNs }: BigIntStats): string {
  return `"${[ino, size, mtimeNs].map((part) => part.toString(36)).join(".")}"`;
}
