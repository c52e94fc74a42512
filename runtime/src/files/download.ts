import { constants, open, realpath, stat } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { basename, dirname } from "node:path";
import { pipeline } from "node:stream/promises";
import { createGzip } from "node:zlib";
import { create as disposition } from "content-disposition";
import { Pack } from "tar/pack";
import { HttpError } from "../http/answers.ts";
import { etagOf } from "./etag.ts";

const BYTES = "application/octet-stream";
const ARCHIVE_READ_BYTES = 64 * 1024;

/** In ASCII alone, which passes every proxy. The whole name is in `filename*`. */
const attachment = (name: string): string => disposition(name, { fallback: name.replace(/[^ -~]/g, "_") });

/** Undefined stands for the whole file, which is also the answer to several ranges. @throws HttpError */
function rangeOf({ headers }: IncomingMessage, size: number, etag: string): { start: number; end: number } | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(headers.range ?? "") ?? [];
  if ((!first && !last) || size === 0 || (headers["if-range"] ?? etag) !== etag) return undefined;
  const start = first ? Number(first) : Math.max(0, size - Number(last));
  const end = Math.min(first && last ? Number(last) : size, size - 1);
  if (start > end) throw new HttpError("InvalidInput", `The file has only ${size} bytes.`, 416);
  return { start, end };
}

export async function sendFile(path: string, request: IncomingMessage, response: ServerResponse): Promise<void> {
  // Opening a named pipe would wait for its writer.
  const file = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const stats = await file.stat({ bigint: true });
    if (stats.isDirectory()) throw new HttpError("InvalidInput", 'That is a folder. End its path with "/".');
    if (!stats.isFile()) throw new HttpError("InvalidInput", "That is not an ordinary file.");
    const [size, etag] = [Number(stats.size), etagOf(stats)];
    const range = rangeOf(request, size, etag);
    const { start, end } = range ?? { start: 0, end: size - 1 };
    // A file that shrinks meanwhile must fail the download, and not leave it waiting.
    response.strictContentLength = true;
    response.writeHead(range ? 206 : 200, {
      "content-type": BYTES,
      "content-disposition": attachment(basename(path)),
      "content-length": end - start + 1,
      "accept-ranges": "bytes",
      etag,
      ...(range && { "content-range": `bytes ${start}-${end}/${size}` }),
    });
    if (size > 0 && request.method === "GET") {
      await pipeline(file.createReadStream({ start, end, autoClose: false }), response, { end: false });
    }
    response.end();
  } finally {
    await file.close();
  }
}

export async function sendArchive(path: string, response: ServerResponse): Promise<void> {
  const folder = await realpath(path);
  if (!(await stat(folder)).isDirectory()) throw new HttpError("InvalidInput", "That is a file, not a folder.");
  response.writeHead(200, { "content-type": BYTES, "content-disposition": attachment(`${basename(path)}.tar.gz`) });
  const pack = new Pack({ cwd: dirname(folder), jobs: 1, maxReadSize: ARCHIVE_READ_BYTES });
  // Node's own gzip works off the main thread, so conversations go on meanwhile.
  await pipeline(pack.add(basename(folder)).end(), createGzip({ level: 1 }), response);
}
