import type { Exchange } from "../exchange.ts";
import { hopByHop, type Outbound } from "../injection.ts";
import type { Field, ResponseHead } from "./response-parser.ts";

const PRINTABLE = /^[ -~]*$/;

/** The end-to-end fields as names and values in turn, in their own spelling, and with no injected parameter in them. */
function endToEnd(fields: Field[], head: ResponseHead, { redactions }: Outbound): string[] {
  const confined = hopByHop(head.get("connection"));
  const passed: string[] = [];
  for (const field of fields) {
    if (field.key === "content-length" || confined.has(field.key)) continue;
    let { value } = field;
    for (const [sent, shown] of redactions) value = value.replaceAll(sent, shown);
    passed.push(field.name, value);
  }
  return passed;
}

export function writeResponseHead(exchange: Exchange, outbound: Outbound, head: ResponseHead): void {
  const { status, statusText, fields } = head;
  const headers = endToEnd(fields, head, outbound);
  // The length goes last: Node re-encodes a Content-Disposition that follows it, which garbles file names.
  const length = fields.find(({ key }) => key === "content-length");
  if (status === 101) headers.push("Connection", "Upgrade", "Upgrade", "websocket");
  else if (length) headers.push(length.name, length.value);

  const { response } = exchange;
  response.sendDate = false;
  response.writeHead(status, PRINTABLE.test(statusText) ? statusText : "", headers);
  exchange.record(status);
  if (status === 101) response.flushHeaders();
}

export function writeTrailers({ response }: Exchange, outbound: Outbound, head: ResponseHead, trailers: Field[]): void {
  const passed = endToEnd(trailers, head, outbound);
  response.addTrailers(passed.flatMap((name, index) => (index % 2 ? [] : [[name, passed[index + 1] ?? ""] as const])));
}
