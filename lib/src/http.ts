import { request, type Dispatcher } from "undici";
import { untilAborted } from "./async.ts";
import { tryParseJson } from "./json.ts";

export interface JsonRequest {
  method?: Dispatcher.HttpMethod;
  headers?: Record<string, string>;
  json?: unknown;
  form?: Record<string, string>;
  timeoutMs?: number;
  maxBytes?: number;
  signal?: AbortSignal;
  dispatcher?: Dispatcher;
}

export interface JsonResponse {
  status: number;
  text: string;
  /** Undefined when the body is not JSON. */
  json: unknown;
}

/** One bounded request, following no redirect. Resolves for every status; rejects if no whole answer came in time. */
export async function requestJson(url: string, options: JsonRequest = {}): Promise<JsonResponse> {
  const { timeoutMs = 10_000, maxBytes = 1024 * 1024, signal, dispatcher } = options;
  const payload = encodeBody(options);
  const deadline = AbortSignal.any([AbortSignal.timeout(timeoutMs), ...(signal ? [signal] : [])]);
  const sending = request(url, {
    method: options.method ?? (payload ? "POST" : "GET"),
    headers: { accept: "application/json", ...(payload && { "content-type": payload.type }), ...options.headers },
    body: payload?.body,
    signal: deadline,
    dispatcher,
  });
  // undici does not look at the signal while it is still connecting.
  const response = await untilAborted(sending, deadline);
  const text = (await readBounded(response.body, maxBytes)).toString();
  return { status: response.statusCode, text, json: tryParseJson(text) };
}

function encodeBody({ json, form }: JsonRequest): { type: string; body: string } | undefined {
  if (form) return { type: "application/x-www-form-urlencoded", body: new URLSearchParams(form).toString() };
  return json === undefined ? undefined : { type: "application/json", body: JSON.stringify(json) };
}

/** Collects a stream, and destroys it as soon as it passes the bound. */
export async function readBounded(stream: AsyncIterable<Uint8Array>, maxBytes: number): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of stream) {
    bytes += chunk.length;
    if (bytes > maxBytes) throw new RangeError(`The body is larger than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** The token of an `Authorization: Bearer` header. */
export function parseBearer(header: string | undefined): string | undefined {
  return /^Bearer +(\S+) *$/i.exec(header ?? "")?.[1];
}
