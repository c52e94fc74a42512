import { createReadStream } from "node:fs";
import { checkManifests, type Manifest } from "@humr/crds/manifests";
import { YamlError } from "@humr/crds/yaml";
import { describeError, errorCode } from "@humr/lib/errors";

const MAX_FILE_BYTES = 16 * 1024 * 1024;

const CAUSES: Partial<Record<string, string>> = {
  ENOENT: "does not exist",
  EISDIR: "is a folder. Name the files in it",
  EACCES: "cannot be read: permission denied",
};

/** A whole file cannot be used. The message reads on from the file's name. */
export class FileError extends Error {
  override readonly name = "FileError";
}

/** Reads a file, or standard input for `-`. */
export async function readText(file: string): Promise<string> {
  return decode(await readBytes(file));
}

export function parseManifests(text: string, now: Date): Manifest[] {
  try {
    const manifests = checkManifests(text, now);
    if (manifests.length === 0) throw new FileError("holds no manifest");
    return manifests;
  } catch (error) {
    throw error instanceof YamlError ? new FileError(error.message) : error;
  }
}

async function readBytes(file: string): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (file === "-" ? process.stdin : createReadStream(file)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      if ((size += chunk.length) > MAX_FILE_BYTES) break;
    }
  } catch (error) {
    throw new FileError(CAUSES[errorCode(error) ?? ""] ?? `cannot be read: ${describeError(error)}`);
  }
  if (size > MAX_FILE_BYTES) throw new FileError(`is larger than ${MAX_FILE_BYTES / 1024 / 1024} MiB`);
  return Buffer.concat(chunks);
}

/** By the byte-order mark, or else by where the first character has its zero byte (YAML 1.2, section 5.2). */
function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return (first === 0xff && second === 0xfe) || second === 0 ? "utf-16le" : "utf-8";
}

/** An old code page is refused, not guessed at, because a wrong guess would change a task's text unseen. */
function decode(bytes: Buffer): string {
  const encoding = detectEncoding(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const [before = ""] = new TextDecoder(encoding).decode(bytes).split("\uFFFD", 1);
    throw new FileError(`is not ${encoding.toUpperCase()} text at line ${before.split("\n").length}. Save it as UTF-8`);
  }
  if (text.includes("\0")) throw new FileError("holds NUL bytes, so it is not UTF-8 or UTF-16 text. Save it as UTF-8");
  return text;
}
