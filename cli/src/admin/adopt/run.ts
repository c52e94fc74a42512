import type { Subject } from "@humr/crds/subject";
import { FileError, readText } from "../../manifests/read.ts";
import { printEnd, printItem, type OutputOptions } from "../report.ts";
import { doubtSubjects } from "../subject.ts";
import { adopt } from "./adopt.ts";
import { parseMapping } from "./mapping.ts";

export interface AdoptOptions extends OutputOptions {
  namespace: string;
  owner?: Subject;
  mapping?: string;
}

async function readMapping(file: string | undefined): Promise<Map<string, Subject>> {
  try {
    return file === undefined ? new Map() : parseMapping(await readText(file));
  } catch (error) {
    throw error instanceof FileError ? new Error(`${file ?? ""} ${error.message}`) : error;
  }
}

/** Returns the exit code. */
export async function runAdopt(options: AdoptOptions): Promise<number> {
  const { namespace, owner: subject, dryRun = false, json } = options;
  const owners = { byName: await readMapping(options.mapping), fallback: subject };
  const { items, warnings } = await adopt({ namespace, owners, dryRun, onItem: json ? () => undefined : printItem });
  const doubts = doubtSubjects(items.flatMap((item) => item.owner ?? []));
  return printEnd({ items, warnings: [...warnings, ...doubts] }, options);
}
