import { FileError, readText } from "../../manifests/read.ts";
import { printEnd, printItem, type OutputOptions } from "../report.ts";
import { doubtSubjects } from "../subject.ts";
import { adopt } from "./adopt.ts";
import { parseMapping } from "./mapping.ts";

export interface AdoptOptions extends OutputOptions {
  namespace: string;
  owner?: string;
  mapping?: string;
}

async function readMapping(file: string | undefined): Promise<Map<string, string>> {
  try {
    return file === undefined ? new Map() : parseMapping(await readText(file));
  } catch (error) {
    throw error instanceof FileError ? new Error(`${file ?? ""} ${error.message}`) : error;
  }
}

/** Returns the exit code. */
export async function runAdopt(options: AdoptOptions): Promise<number> {
  const { namespace, owner, dryRun = false, json } = options;
  const owners = { byName: await readMapping(options.mapping), fallback: owner };
  const { items, warnings } = await adopt({ namespace, owners, dryRun, onItem: json ? () => undefined : printItem });
  const doubts = doubtSubjects(items.flatMap((item) => item.owner ?? []));
  return printEnd({ items, warnings: [...warnings, ...doubts] }, options);
}
