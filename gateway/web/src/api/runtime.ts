// The routes of an instance's runtime. It shares a pod with the agent, so every answer is bounded and parsed.
import "../jitless.ts";
import type { ErrorReason } from "@humr/gateway/errors";
import { z } from "zod";
import { reasonOf, RequestError } from "./errors.ts";

/** A call may have to wake the instance first. */
export const RUNTIME_DEADLINE_MS = 150_000;
const MAX_JSON_BYTES = 16 * 1024 * 1024;
export const MAX_ERROR_BYTES = 16 * 1024;
const MAX_MESSAGE_LENGTH = 500;

export const messageSchema = z.string().transform((message) => message.slice(0, MAX_MESSAGE_LENGTH));
const failureSchema = z.object({ error: z.object({ reason: z.string(), message: messageSchema }) });

export const runtimeUrl = (instanceId: string, route: string): string => `/api/instances/${instanceId}/${route}`;

export function parseJson<Value>(schema: z.ZodType<Value>, text: string): Value | undefined {
  try {
    return schema.safeParse(JSON.parse(text)).data;
  } catch {
    return undefined;
  }
}

/** An answer that is not in the API's form comes from something in between, such as an ingress. */
export function parseFailure(status: number, body: string): Error {
  const { error } = parseJson(failureSchema, body) ?? {};
  if (error) return new RequestError(error.reason as ErrorReason, error.message);
  if (status === 413) return new RequestError("TooLarge", "This is larger than Humr's address lets through.");
  return new Error(`The answer had the status ${status}`);
}

/** Undefined if the body is longer than `maxBytes`, of which no more is then fetched. */
export async function readBytes(response: Response, maxBytes: number): Promise<Uint8Array<ArrayBuffer> | undefined> {
  const reader = response.body?.getReader();
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let length = 0;
  for (let read = await reader?.read(); read?.value; read = await reader?.read()) {
    length += read.value.length;
    if (length > maxBytes) return reader?.cancel().then(() => undefined);
    chunks.push(read.value);
  }
  return new Uint8Array(await new Blob(chunks).arrayBuffer());
}

const readText = async (response: Response, maxBytes: number): Promise<string> =>
  new TextDecoder().decode(await readBytes(response, maxBytes));

/** @throws RequestError, unless no answer came. */
export async function callRuntime(instanceId: string, route: string, init: RequestInit = {}): Promise<Response> {
  const signal = AbortSignal.any([AbortSignal.timeout(RUNTIME_DEADLINE_MS), ...(init.signal ? [init.signal] : [])]);
  const response = await fetch(runtimeUrl(instanceId, route), {
    ...init,
    signal,
    cache: "no-store",
    redirect: "error",
  });
  if (!response.ok) throw parseFailure(response.status, await readText(response, MAX_ERROR_BYTES));
  return response;
}

export async function readRuntime<Value>(
  instanceId: string,
  route: string,
  schema: z.ZodType<Value>,
  signal?: AbortSignal,
): Promise<Value> {
  const value = parseJson(schema, await readText(await callRuntime(instanceId, route, { signal }), MAX_JSON_BYTES));
  if (value === undefined) throw new RequestError("AgentFailed", "The instance's answer could not be read.");
  return value;
}

/** Null in place of the failure, if what was asked for is not there. */
export const unlessMissing = <Value>(call: Promise<Value>): Promise<Value | null> =>
  call.catch((error: unknown) => {
    if (reasonOf(error) === "NotFound") return null;
    throw error;
  });
