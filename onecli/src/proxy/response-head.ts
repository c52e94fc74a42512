import type { Exchange } from "./exchange.ts";
import { hopByHop, type Outbound } from "./injection.ts";

export const MAX_RESPONSE_HEADER_BYTES = 64 * 1024;
/** A header's name or value takes as long as this much of a body. */
const BYTES_PER_FIELD = 256;

export interface ResponseHead {
  status: number;
  statusText: string | undefined;
  /** Names and values in turn. */
  rawHeaders: readonly (string | Buffer)[];
  connection: string | string[] | undefined;
}

const text = (field: string | Buffer = ""): string => (typeof field === "string" ? field : field.toString("latin1"));

/** Passes on the destination's status and end-to-end headers, in their own spelling. */
export function writeResponseHead(exchange: Exchange, { redactions }: Outbound, head: ResponseHead): void {
  const { status, statusText = "", rawHeaders } = head;
  const confined = hopByHop(head.connection);
  const headers: string[] = status === 101 ? ["Connection", "Upgrade", "Upgrade", "websocket"] : [];
  let length: string[] = [];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = text(rawHeaders[index]);
    const key = name.toLowerCase();
    let value = text(rawHeaders[index + 1]);
    for (const [sent, shown] of redactions) value = value.replaceAll(sent, shown);
    if (key === "content-length") length = [name, value];
    else if (!confined.has(key)) headers.push(name, value);
  }
  // The length goes last: Node re-encodes a Content-Disposition that follows it, which garbles file names.
  headers.push(...length);

  const { response } = exchange;
  response.sendDate = false;
  response.writeHead(status, /^[ -~]*$/.test(statusText) ? statusText : "", headers);
  exchange.record(status);
  exchange.chargeBytes(rawHeaders.length * BYTES_PER_FIELD);
  // The first event of a stream may be long in coming. Writing nothing sends the head, and in the right encoding.
  if (status === 101) response.flushHeaders();
  else if (length.length === 0) response.write("", "latin1");
}
