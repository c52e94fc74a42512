import type { Subject } from "@humr/crds/subject";
import { ConfigError, parseConfig } from "@humr/lib/config";
import { createLogger } from "@humr/lib/logger";
import { listAdopted, type AdoptedInstance } from "../adopt/adopt.ts";
import { printEnd, printItem, type OutputOptions } from "../report.ts";
import { doubtSubjects } from "../subject.ts";
import { importUpstream } from "./import-upstream.ts";
import { importSettings } from "./settings.ts";

export interface ImportOptions extends OutputOptions {
  namespace: string;
  owner: Subject;
  account?: string;
  grants: boolean;
}

async function findHeirs({
  grants,
  namespace,
  owner: subject,
}: ImportOptions): Promise<{ heirs: AdoptedInstance[]; lack?: string }> {
  if (!grants) return { heirs: [] };
  try {
    const heirs = await listAdopted(namespace, subject);
    return { heirs, lack: heirs.length > 0 ? undefined : `The owner has no adopted instance in ${namespace}` };
  } catch (cause) {
    if (cause instanceof ConfigError) return { heirs: [], lack: "No cluster is configured in KUBECONFIG" };
    throw new Error("Cannot list the owner's adopted instances (--no-grants goes on without them)", { cause });
  }
}

/** Returns the exit code. */
export async function runImport(options: ImportOptions): Promise<number> {
  const { owner: subject, account, dryRun = false } = options;
  const config = parseConfig(importSettings, process.env);
  const { heirs, lack } = await findHeirs(options);
  const logger = createLogger("import-onecli", "error", process.stderr);
  const { items, warnings } = await importUpstream(config, { subject, account, heirs, dryRun }, logger);
  if (lack) warnings.push(`${lack}, so nothing is granted. A later run adds the grants.`);
  if (!options.json) items.forEach(printItem);
  return printEnd({ items, warnings: [...warnings, ...doubtSubjects([subject])] }, options);
}
