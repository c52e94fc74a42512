import type { Dirent } from "node:fs";
import { opendir, stat } from "node:fs/promises";
import { join } from "node:path";
import type { FileEntry, Listing } from "@humr/lib/runtime/workspace";

export const MAX_ENTRIES = 5000;
const byName = new Intl.Collator("en", { numeric: true });

async function describe(folder: string, entry: Dirent): Promise<FileEntry> {
  const stats = await stat(join(folder, entry.name)).catch(() => undefined);
  return {
    name: entry.name,
    type: stats?.isDirectory() ? "folder" : stats?.isFile() ? "file" : "other",
    size: stats?.isFile() ? stats.size : 0,
    modifiedAt: new Date(stats?.mtimeMs ?? 0).toISOString(),
    isLink: entry.isSymbolicLink(),
  };
}

export async function listFolder(folder: string): Promise<Listing> {
  const entries: FileEntry[] = [];
  let truncated = false;
  for await (const entry of await opendir(folder)) {
    truncated = entries.length === MAX_ENTRIES;
    if (truncated) break;
    entries.push(await describe(folder, entry));
  }
  const rank = ({ type }: FileEntry): number => (type === "folder" ? 0 : 1);
  entries.sort((one, other) => rank(one) - rank(other) || byName.compare(one.name, other.name));
  return { entries, truncated };
}
