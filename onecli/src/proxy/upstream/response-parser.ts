/**
 * Reads one HTTP/1.1 response (RFC 9112), in whatever pieces it arrives. It refuses all that two readers could understand
 * differently: bare line feeds, folded lines, a repeated length, a length beside chunks, and other transfer codings.
 */
import { isFieldValue, isToken, MAX_HEAD_BYTES, UpstreamError } from "./syntax.ts";

const STATUS_LINE = /^HTTP\/1\.([01]) ([1-9]\d\d)(?: ([^\r]*))?$/;
const CHUNK_SIZE = /^0*([\da-f]{1,12})[\t ]*(?:;[^\r]*)?$/i;
const LENGTH = /^\d{1,15}$/;
const CLOSE = /(?:^|[\t ,])close(?:$|[\t ,])/i;
const KEEP_ALIVE = /(?:^|[\t ,])keep-alive(?:$|[\t ,])/i;

export interface Field {
  name: string;
  /** The name in lowercase. */
  key: string;
  value: string;
}

export class ResponseHead {
  readonly status: number;
  readonly statusText: string;
  readonly fields: Field[] = [];
  readonly #isHttp10: boolean;

  constructor(line: string) {
    const match = STATUS_LINE.exec(line);
    if (!match) throw new UpstreamError("INVALID_STATUS_LINE");
    this.#isHttp10 = match[1] === "0";
    this.status = Number(match[2]);
    this.statusText = match[3] ?? "";
  }

  /** The values of a repeated field are joined by commas. */
  get(key: string): string | undefined {
    let joined: string | undefined;
    for (const field of this.fields)
      if (field.key === key) joined = joined === undefined ? field.value : `${joined},${field.value}`;
    return joined;
  }

  get keepsAlive(): boolean {
    const connection = this.get("connection") ?? "";
    return !CLOSE.test(connection) && (!this.#isHttp10 || KEEP_ALIVE.test(connection));
  }
}

export interface ResponseHandler {
  /** Also for interim responses. After a 101, all that follows is the body. */
  onHead(head: ResponseHead): void;
  onBody(bytes: string): void;
}

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09;

/** `trim` would also take the byte A0, which ends a UTF-8 "à". */
function parseField(line: string): Field {
  const colon = line.indexOf(":");
  let start = colon + 1;
  let end = line.length;
  while (isBlank(line.charCodeAt(start))) start++;
  while (end > start && isBlank(line.charCodeAt(end - 1))) end--;
  const name = line.slice(0, Math.max(colon, 0));
  const value = line.slice(start, end);
  if (!isToken(name) || !isFieldValue(value)) throw new UpstreamError("INVALID_HEADER");
  return { name, key: name.toLowerCase(), value };
}

type State = "head" | "body" | "chunkSize" | "chunk" | "chunkEnd" | "trailers" | "complete";

export class ResponseParser {
  /** The final head, once it is whole. */
  head: ResponseHead | undefined;
  readonly trailers: Field[] = [];
  /** Something followed the response, so the connection is out of step. */
  hasSurplus = false;
  readonly #handler: ResponseHandler;
  readonly #answersHead: boolean;
  #state: State = "head";
  #unfinishedHead: ResponseHead | undefined;
  #unfinishedLine = "";
  /** Of lines since the last byte of the body. Interim responses count too, which bounds their number. */
  #lineBytes = 0;
  /** Of the body or the chunk. Infinity if the body ends with the connection. */
  #bytesToCome = 0;

  constructor(method: string, handler: ResponseHandler) {
    this.#answersHead = method === "HEAD";
    this.#handler = handler;
  }

  get isComplete(): boolean {
    return this.#state === "complete";
  }

  /** @throws UpstreamError */
  read(bytes: string): void {
    let position = 0;
    while (position < bytes.length && this.#state !== "complete")
      position = this.#bytesToCome > 0 ? this.#readBody(bytes, position) : this.#readLine(bytes, position);
    this.hasSurplus ||= position < bytes.length;
  }

  /** The destination has closed the connection. Gives whether the response is whole. */
  end(): boolean {
    if (this.#bytesToCome === Infinity) this.#state = "complete";
    return this.isComplete;
  }

  #readBody(bytes: string, start: number): number {
    const end = Math.min(bytes.length, start + this.#bytesToCome);
    this.#bytesToCome -= end - start;
    this.#lineBytes = 0;
    if (this.#bytesToCome === 0) this.#state = this.#state === "chunk" ? "chunkEnd" : "complete";
    this.#handler.onBody(bytes.slice(start, end));
    return end;
  }

  #readLine(bytes: string, start: number): number {
    const feed = bytes.indexOf("\n", start);
    const end = feed < 0 ? bytes.length : feed + 1;
    this.#lineBytes += end - start;
    if (this.#lineBytes > MAX_HEAD_BYTES) throw new UpstreamError("HEADERS_TOO_LARGE");
    const line = this.#unfinishedLine + bytes.slice(start, end);
    this.#unfinishedLine = feed < 0 ? line : "";
    if (feed < 0) return end;
    if (line[line.length - 2] !== "\r") throw new UpstreamError("INVALID_LINE_END");
    this.#onLine(line.slice(0, -2));
    return end;
  }

  #onLine(line: string): void {
    if (this.#state === "head") this.#onHeadLine(line);
    else if (this.#state === "chunkSize") {
      const digits = CHUNK_SIZE.exec(line)?.[1];
      if (digits === undefined) throw new UpstreamError("INVALID_CHUNK");
      this.#bytesToCome = parseInt(digits, 16);
      this.#state = this.#bytesToCome > 0 ? "chunk" : "trailers";
    } else if (this.#state === "chunkEnd") {
      if (line !== "") throw new UpstreamError("INVALID_CHUNK");
      this.#state = "chunkSize";
    } else if (line === "") this.#state = "complete";
    else this.trailers.push(parseField(line));
  }

  #onHeadLine(line: string): void {
    const head = this.#unfinishedHead;
    if (!head) this.#unfinishedHead = line === "" ? undefined : new ResponseHead(line);
    else if (line !== "") head.fields.push(parseField(line));
    else {
      this.#unfinishedHead = undefined;
      if (head.status >= 200 || head.status === 101) this.#beginBody(head);
      this.#handler.onHead(head);
    }
  }

  #beginBody(head: ResponseHead): void {
    const length = head.get("content-length");
    const coding = head.get("transfer-encoding");
    if (length !== undefined && (coding !== undefined || !LENGTH.test(length)))
      throw new UpstreamError("INVALID_CONTENT_LENGTH");
    if (coding !== undefined && coding.toLowerCase() !== "chunked") throw new UpstreamError("UNKNOWN_TRANSFER_CODING");

    this.head = head;
    if (this.#answersHead || head.status === 204 || head.status === 304) this.#state = "complete";
    else if (coding !== undefined && head.status !== 101) this.#state = "chunkSize";
    else {
      this.#bytesToCome = length === undefined || head.status === 101 ? Infinity : Number(length);
      this.#state = this.#bytesToCome > 0 ? "body" : "complete";
    }
  }
}
