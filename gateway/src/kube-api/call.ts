import type { IncomingMessage, ServerResponse } from "node:http";
import { tryParseJson } from "@humr/lib/json";
import { KubeError, KubeUnavailableError } from "@humr/lib/kube/errors";
import type { Query } from "@humr/lib/kube/names";
import type { RawRequest } from "@humr/lib/kube/transport";
import { z } from "zod";
import { ApiError } from "../errors.ts";
import { cutWhenUnread } from "../http/client.ts";
import type { MemoryBudget } from "../limits/memory-budget.ts";
import type { Access } from "../relay/access.ts";
import type { Visit } from "../relay/visits.ts";
import { StatusError } from "./status.ts";

const TIMEOUT_MS = 30_000;

/** One request to `/k8s`, from a known user. */
export interface Call extends Access {
  visit: Visit;
  request: IncomingMessage;
  query: URLSearchParams;
  memory: MemoryBudget;
}

type Question = Pick<RawRequest, "method" | "path"> & { json?: unknown; type?: string };

export interface Answer {
  code: number;
  body: unknown;
  warnings?: string[];
}

/** What is shown holds users' and agents' text, so no browser may take it for a page. */
export const JSON_HEADERS = {
  "content-type": "application/json",
  "x-content-type-options": "nosniff",
  "cache-control": "no-store",
};

export function sendJson(response: ServerResponse, { code, body, warnings = [] }: Answer): void {
  cutWhenUnread(response);
  response.setHeader("warning", warnings).writeHead(code, JSON_HEADERS).end(JSON.stringify(body));
}

/** The named parameters. No other reaches the API server. */
export function pick(query: URLSearchParams, ...names: string[]): Query {
  return Object.fromEntries(names.map((name) => [name, query.getAll(name)]));
}

const statusSchema = z.object({ message: z.string(), reason: z.string().optional(), details: z.unknown().optional() });

/** Whether a refusal is about what the caller sent. The others name our accounts and Services, and are for the log. */
export function isForCaller(code: number, message: string): boolean {
  if (code === 403) return /^admission webhook "[^"]*" denied the request/.test(message);
  // Server-side apply reports a misspelt field as its own fault.
  if (code === 500) return message.startsWith("failed to create typed patch object");
  if (code === 504) return message.includes("Too large resource version");
  return code >= 400 && code < 500 && code !== 401 && code !== 429;
}

/** Buffers the answer. Only a read can be refused for its size: a write has taken effect, and answers with one object. */
async function collect({ request, memory, limits, visit }: Call, answer: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  try {
    for await (const chunk of answer as AsyncIterable<Buffer>) {
      if (request.method === "GET") memory.take(chunk.length);
      else memory.charge(chunk.length);
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (cause) {
    if (cause instanceof ApiError) throw cause;
    throw new KubeUnavailableError("The answer of the Kubernetes API was cut short", { cause });
  } finally {
    const bytes = chunks.reduce((sum, { length }) => sum + length, 0);
    limits.chargeForSize(visit.caller, "read", bytes);
  }
}

/** @throws StatusError or KubeError for a status outside 2xx, and ApiError. */
export async function readAnswer(call: Call, answer: IncomingMessage): Promise<Answer> {
  const bytes = await collect(call, answer);
  const { statusCode: code = 0, headersDistinct } = answer;
  const [body, warnings = []] = [tryParseJson(bytes.toString()), headersDistinct.warning];
  if (code >= 200 && code < 300) return { code, body, warnings };
  const status = statusSchema.safeParse(body).data;
  if (!status || !isForCaller(code, status.message)) throw new KubeError(code, body);
  throw Object.assign(new StatusError(code, status.message, status), { warnings });
}

/** Asks the API server as the gateway. None of the caller's headers goes along. */
export async function ask(call: Call, { method, path, json, type = "application/json" }: Question): Promise<Answer> {
  const { cluster, visit } = call;
  visit.throwIfEnded();
  const body = json === undefined ? undefined : JSON.stringify(json);
  const framing = body && { "content-type": type, "content-length": Buffer.byteLength(body) };
  const headers = { accept: "application/json", ...framing };
  const limits = { timeoutMs: TIMEOUT_MS, signal: AbortSignal.timeout(TIMEOUT_MS) };
  return readAnswer(call, await cluster.kube.stream({ method, path, headers, body, ...limits }));
}
