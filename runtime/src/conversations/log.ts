import { closeSync, fdatasync, fstatSync, ftruncateSync, openSync, readSync, writeFileSync } from "node:fs";
import { promisify } from "node:util";
import { tryParseJson } from "@humr/lib/json";
import type { Entry, HistoryPage, LogEvent } from "@humr/lib/runtime/conversations";
import { clippedJson } from "./clip.ts";

const PAGE_BYTES = 256 * 1024;
/** A follower holds a page until it is sent, and a small one is garbage before it has grown old. */
const STEP_BYTES = 16 * 1024;
const MAX_ENTRY_BYTES = 1024 * 1024;
/** Enough for the largest entry and the line ends around it. */
const WIDE_PAGE_BYTES = MAX_ENTRY_BYTES + 2;
const NEWLINE = 0x0a;
const TOO_LARGE: LogEvent = { type: "notice", message: "A message of the agent was too large to keep." };

/** One for all reads, since V8 is slow to free memory outside its heap. */
const scratch = Buffer.alloc(WIDE_PAGE_BYTES);

/**
 * A conversation's history: one JSON entry a line, only ever appended to. A position is a byte offset, so any page is
 * one read away and nothing is held in memory. Calls are synchronous, which keeps entries in order without a queue.
 */
export class Log {
  readonly #path: string;
  #file: number | undefined;
  #end = 0;

  /** The file is made at the first entry. Half a line, as a kill leaves it, is dropped. */
  constructor(path: string, exists: boolean) {
    this.#path = path;
    if (!exists) return;
    const file = (this.#file = openSync(path, "a+", 0o600));
    const { size } = fstatSync(file);
    const tail = this.#read(Math.max(0, size - WIDE_PAGE_BYTES), size);
    this.#end = size - tail.length + tail.lastIndexOf(NEWLINE) + 1;
    if (this.#end < size) ftruncateSync(file, this.#end);
  }

  get end(): number {
    return this.#end;
  }

  /** @throws If the entry was not written whole, and then leaves none of it. */
  append(event: LogEvent): void {
    const at = Date.now();
    const json = clippedJson({ ...event, at }, MAX_ENTRY_BYTES) ?? JSON.stringify({ ...TOO_LARGE, at });
    const line = `${json}\n`;
    const file = (this.#file ??= openSync(this.#path, "a+", 0o600));
    try {
      writeFileSync(file, line);
    } catch (error) {
      ftruncateSync(file, this.#end);
      throw error;
    }
    this.#end += Buffer.byteLength(line);
  }

  /** Until this, entries outlive the process but not its node. */
  async flush(): Promise<void> {
    if (this.#file !== undefined) await promisify(fdatasync)(this.#file);
  }

  has(position: number): boolean {
    return position === 0 || (position <= this.#end && this.#read(position - 1, position)[0] === NEWLINE);
  }

  pageAfter(start: number): HistoryPage {
    for (const size of [STEP_BYTES, PAGE_BYTES, WIDE_PAGE_BYTES]) {
      const bytes = this.#read(start, Math.min(start + size, this.#end));
      const length = bytes.lastIndexOf(NEWLINE) + 1;
      if (length > 0) return pageOf(bytes.subarray(0, length), start);
    }
    // Something else has written to the file.
    return { entries: [], start, end: Math.min(start + WIDE_PAGE_BYTES, this.#end) };
  }

  pageBefore(end: number): HistoryPage {
    for (const size of [PAGE_BYTES, WIDE_PAGE_BYTES]) {
      const from = Math.max(0, end - size);
      const bytes = this.#read(from, end);
      const skipped = from === 0 ? 0 : bytes.indexOf(NEWLINE) + 1;
      if (skipped < bytes.length) return pageOf(bytes.subarray(skipped), from + skipped);
    }
    return end > WIDE_PAGE_BYTES ? { ...this.pageBefore(end - WIDE_PAGE_BYTES), end } : { entries: [], start: 0, end };
  }

  close(): void {
    if (this.#file !== undefined) closeSync(this.#file);
    this.#file = undefined;
  }

  /** Valid until the next read of any log. */
  #read(start: number, end: number): Buffer {
    if (this.#file === undefined) return Buffer.alloc(0);
    return scratch.subarray(0, readSync(this.#file, scratch, 0, end - start, start));
  }
}

/** A damaged line costs only itself. */
function pageOf(lines: Buffer, start: number): HistoryPage {
  const entries: Entry[] = [];
  for (let from = 0, to; (to = lines.indexOf(NEWLINE, from)) >= 0; from = to + 1) {
    const entry = tryParseJson(lines.toString("utf8", from, to)) as Entry | null | undefined;
    if (typeof entry?.type === "string") entries.push(Object.assign(entry, { cursor: start + to + 1 }));
  }
  return { entries, start, end: start + lines.length };
}
