import { randomUUID } from "node:crypto";
import { renameSync, statSync, type BigIntStats } from "node:fs";
import { mkdir, open, realpath, rm, writeFile } from "node:fs/promises";
import type { IncomingMessage } from "node:http";
import { dirname, join } from "node:path";
import { HttpError } from "../http/answers.ts";
import { etagOf } from "./etag.ts";

const PRECONDITION_FAILED = 412;

/** The file that would be replaced. @throws HttpError if the caller does not mean to replace it. */
function check(path: string, { headers }: IncomingMessage): BigIntStats | undefined {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  const conflict = (message: string): HttpError => new HttpError("Conflict", message, PRECONDITION_FAILED);
  // An ingress that compresses makes the tag weak.
  const expected = headers["if-match"]?.replace(/^W\//, "");
  if (stats && !stats.isFile()) throw new HttpError("InvalidInput", "A folder or a special file has that name.");
  if (stats && headers["if-none-match"] === "*") throw conflict("A file of that name exists already.");
  if (expected === undefined) return stats;
  if (!stats) throw conflict("The file was deleted meanwhile.");
  if (expected !== "*" && expected !== etagOf(stats)) throw conflict("The file was changed meanwhile.");
  return stats;
}

/** Replaces the file only when all of it has arrived, and keeps its permissions and the links to it. Gives the ETag. */
export async function receiveFile(link: string, request: IncomingMessage): Promise<string> {
  const path = await realpath(link).catch(() => link);
  const old = check(path, request);
  await mkdir(dirname(path), { recursive: true });
  const draft = join(dirname(path), `.humr-upload-${randomUUID()}`);
  const file = await open(draft, "wx");
  try {
    if (old) await file.chmod(Number(old.mode));
    // The request stays open when the volume is full, so that the answer can say so.
    await writeFile(file, request.iterator({ destroyOnReturn: false }));
    await file.datasync();
    const etag = etagOf(await file.stat({ bigint: true }));
    check(path, request);
    renameSync(draft, path);
    return etag;
  } finally {
    request.resume();
    await file.close();
    await rm(draft, { force: true });
  }
}
