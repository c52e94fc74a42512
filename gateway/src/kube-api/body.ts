import type { IncomingMessage } from "node:http";
import { parseYamlDocuments, YamlError } from "@humr/crds/yaml";
import { readBounded, tryParseJson } from "@humr/lib/http";
import { StatusError } from "./status.ts";

const MAX_BODY_BYTES = 1024 * 1024;
const MAX_YAML_TOKENS = 20_000;
const MAX_DEPTH = 32;
const BODY_TIMEOUT_MS = 15_000;

/** The body, which must have one of the media types, as data. It is written anew before it goes on. @throws StatusError */
export async function readBody(
  request: IncomingMessage,
  types: readonly string[],
): Promise<{ type: string; body: unknown }> {
  const type = request.headers["content-type"]?.split(";", 1)[0]?.trim().toLowerCase() ?? "application/json";
  if (!types.includes(type)) throw new StatusError(415, `The body must be one of ${types.join(", ")}.`);
  const timer = setTimeout(() => request.destroy(), BODY_TIMEOUT_MS);
  const chunks = request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>;
  const bytes = await readBounded(chunks, MAX_BODY_BYTES)
    .catch(() => {
      request.resume();
      throw new StatusError(413, `A request may hold ${MAX_BODY_BYTES / 1024} KiB.`);
    })
    .finally(() => clearTimeout(timer));
  return { type, body: parseBody(bytes, type) };
}

/** Undefined for an empty body. */
export function parseBody(bytes: Buffer, type: string): unknown {
  const text = decode(bytes);
  if (!text.trim()) return undefined;
  const body = tryParseJson(text) ?? (type.endsWith("yaml") ? parseYaml(text) : undefined);
  if (body === undefined) throw new StatusError(400, "The body is not valid JSON.");
  if (isDeeperThan(body, MAX_DEPTH))
    throw new StatusError(400, `The body is nested more than ${MAX_DEPTH} levels deep.`);
  return body;
}

function decode(bytes: Buffer): string {
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    throw new StatusError(400, "The body is not UTF-8 text.");
  }
}

function parseYaml(text: string): unknown {
  try {
    const documents = parseYamlDocuments(text, { maxTokens: MAX_YAML_TOKENS, scalarsAsText: false });
    const [document = null, ...others] = documents.filter((each) => each !== null);
    if (others.length > 0) throw new YamlError("has more than one document");
    return document;
  } catch (error) {
    throw error instanceof YamlError ? new StatusError(400, `The body ${error.message}.`) : error;
  }
}

function isDeeperThan(value: unknown, depth: number): boolean {
  if (typeof value !== "object" || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => isDeeperThan(inner, depth - 1));
}
