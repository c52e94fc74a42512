import type { Manifest } from "@humr/crds/manifests";
import { EXIT } from "../exit.ts";
import { FileError, parseManifests, readText } from "./read.ts";
import { describeResource, nounOf, printFindings } from "./report.ts";

export interface ValidateOptions {
  json?: boolean;
  strict?: boolean;
}

/** Checks every file, whatever the ones before it held, and returns the exit code. */
export async function validate(files: string[], { json, strict }: ValidateOptions): Promise<number> {
  const now = new Date();
  const results: (Manifest & { file: string })[] = [];
  for (const file of files) {
    for (const manifest of await readOrExplain(file, now)) results.push({ file, ...manifest });
  }
  if (json) console.log(JSON.stringify(results.map(toJson), undefined, 2));
  else for (const result of results) print(result, now);
  const failed = results.some(({ faults, warnings }) => faults.length > 0 || (strict && warnings.length > 0));
  return failed ? EXIT.failed : EXIT.ok;
}

async function readOrExplain(file: string, now: Date): Promise<Manifest[]> {
  try {
    return parseManifests(await readText(file), now);
  } catch (error) {
    if (!(error instanceof FileError)) throw error;
    return [{ title: "", value: undefined, faults: [{ field: "", message: error.message }], warnings: [] }];
  }
}

function print({ file, ...manifest }: Manifest & { file: string }, now: Date): void {
  const { title, value, subject, faults } = manifest;
  if (value)
    console.log([`${file}: ${title} is a valid ${nounOf(value)}`, ...describeResource(value, subject, now)].join("\n"));
  else if (faults.length === 0) console.log(`${file}: ${title} is not a Humr resource, and was not checked`);
  printFindings(file, manifest);
}

function toJson({ file, title, value, subject, faults, warnings }: Manifest & { file: string }): object {
  return {
    file,
    object: title || undefined,
    type: value && nounOf(value),
    owner: subject,
    spec: value?.spec,
    faults,
    warnings,
  };
}
