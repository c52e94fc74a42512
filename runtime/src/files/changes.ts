import { execFile } from "node:child_process";
import { cp, mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, relative, resolve } from "node:path";
import { errorCode } from "@humr/lib/errors";
import type { Changes } from "@humr/lib/runtime/workspace";
import { HttpError } from "../http/answers.ts";

export const MAX_PATCH_BYTES = 2 * 1024 * 1024;
const TIMEOUT_MS = 20_000;
const NO_CHANGES: Changes = { repository: null, patch: "", truncated: false };

/** Whatever the repository's own settings say. */
const PLAIN = ["-c", "core.quotePath=false", "-c", "core.splitIndex=false", "-c", "safe.directory=*"];
const DIFF = ["diff", "--no-color", "--no-ext-diff", "--no-textconv", "--src-prefix=a/", "--dst-prefix=b/", "-M"];

interface Output {
  text: string;
  /** What git said, if it failed. */
  fault?: string;
  truncated?: boolean;
}

/** @throws HttpError if git cannot be run or does not end. */
function git(cwd: string, args: string[], variables: NodeJS.ProcessEnv = {}): Promise<Output> {
  const env = { ...process.env, GIT_OPTIONAL_LOCKS: "0", LC_ALL: "C", ...variables };
  const options = { cwd, env, timeout: TIMEOUT_MS, maxBuffer: MAX_PATCH_BYTES, encoding: "buffer" } as const;
  return new Promise((done, fail) => {
    execFile("git", [...PLAIN, ...args], options, (error, stdout, stderr) => {
      const [text, code] = [stdout.toString(), errorCode(error)];
      if (code === "ERR_CHILD_PROCESS_STDIO_MAXBUFFER")
        done({ text: text.replace(/(?<=\n)[^\n]*$/, ""), truncated: true });
      else if (code) fail(new HttpError("InvalidInput", 'The image needs "git" to show changes.'));
      else if (error?.killed) fail(new HttpError("Conflict", `git did not answer in ${TIMEOUT_MS / 1000} seconds.`));
      else done({ text, ...(error && { fault: stderr.toString().slice(0, 500).trim() }) });
    }).stdin?.end();
  });
}

async function lineOf(output: Promise<Output>): Promise<string | undefined> {
  const { text, fault } = await output;
  return fault === undefined ? text.replace(/\n$/, "") : undefined;
}

async function diff(top: string, scratch: string): Promise<Output> {
  const index = { GIT_INDEX_FILE: join(scratch, "index") };
  const own = resolve(top, (await lineOf(git(top, ["rev-parse", "--git-path", "index"]))) ?? "");
  // git compares files' times with that of the index. A repository with no commit may have none.
  await cp(own, index.GIT_INDEX_FILE, { preserveTimestamps: true }).catch(() => undefined);
  await git(top, ["add", "--intent-to-add", "--ignore-errors", "."], index);
  const base =
    (await lineOf(git(top, ["rev-parse", "--verify", "HEAD"]))) ??
    (await lineOf(git(top, ["hash-object", "-t", "tree", "--stdin"])));
  return git(top, [...DIFF, base ?? "", "--"], index);
}

let last: Promise<unknown> = Promise.resolve();

/** New files show through a copy of the index, so that the agent's own stays as it is. One runs at a time. */
export function readChanges(home: string, folder: string): Promise<Changes> {
  const changes = last.then(async () => {
    const top = await lineOf(git(await realpath(folder), ["rev-parse", "--show-toplevel"]));
    if (!top) return NO_CHANGES;
    const scratch = await mkdtemp(join(tmpdir(), "humr-changes-"));
    const { text, fault, truncated = false } = await diff(top, scratch).finally(() => rm(scratch, { recursive: true }));
    if (fault !== undefined) throw new HttpError("Conflict", `git cannot show the changes: ${fault}`);
    return { repository: relative(await realpath(home), top), patch: text, truncated };
  });
  last = changes.catch(() => undefined);
  return changes;
}
