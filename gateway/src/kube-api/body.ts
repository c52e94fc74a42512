import { parseYamlDocuments, YamlError } from "@humr/crds/yaml";
import { tryParseJson } from "@humr/lib/json";
import { decodeText, readBytes } from "../http/body.ts";
import { requireModestJson } from "../http/json-shape.ts";
import type { Call } from "./call.ts";
import { parseProtobuf, PROTOBUF, type Fields } from "./protobuf.ts";
import { StatusError } from "./status.ts";

const MAX_BODY_BYTES = 1024 * 1024;
const MAX_YAML_TOKENS = 10_000;

/**
 * The body, which must have one of the media types, as data. It is written anew before it goes on. Given its
 * `fields`, it may also be protobuf.
 * @throws StatusError or ApiError
 */
export async function readBody(
  { request, memory, limits, visit }: Call,
  textTypes: readonly string[],
  fields?: Fields,
): Promise<{ type: string; body: unknown }> {
  const types = fields ? [...textTypes, PROTOBUF] : textTypes;
  const type = request.headers["content-type"]?.split(";", 1)[0]?.trim().toLowerCase() ?? "application/json";
  if (!types.includes(type)) throw new StatusError(415, `The body must be one of ${types.join(", ")}.`);
  const bytes = await readBytes(request, MAX_BODY_BYTES, memory);
  limits.chargeForSize(visit.caller, "write", bytes.length);
  return { type, body: fields && type === PROTOBUF ? parseProtobuf(bytes, fields) : parseBody(bytes, type) };
}

/** Undefined for an empty body. */
export function parseBody(bytes: Buffer, type: string): unknown {
  const text = decodeText(bytes);
  if (!text.trim()) return undefined;
  const mayBeYaml = type.endsWith("yaml");
  // kubectl sends JSON under YAML's media type too.
  if (!mayBeYaml || /^\s*[[{]/.test(text)) {
    requireModestJson(text);
    const body = tryParseJson(text);
    if (body !== undefined) return body;
  }
  if (!mayBeYaml) throw new StatusError(400, "The body is not valid JSON.");
  return parseYaml(text);
}

function parseYaml(text: string): unknown {
  try {
    const documents = parseYamlDocuments(text, { maxTokens: MAX_YAML_TOKENS, scalarsAsText: false });
    const [document = null, ...others] = documents.filter((each) => each !== null);
    if (others.length > 0) throw new YamlError("has more than one document");
    requireModestJson(writeOut(document));
    return document;
  } catch (error) {
    throw error instanceof YamlError ? new StatusError(400, `The body ${error.message}.`) : error;
  }
}

/** The document as JSON. Aliases can repeat a long text a hundred times, or form a cycle. */
function writeOut(document: unknown): string {
  let length = 0;
  const measure = (key: string, value: unknown): unknown => {
    length += key.length + (typeof value === "string" ? value.length : 0);
    if (length > MAX_BODY_BYTES) throw new RangeError("Too long");
    return value;
  };
  try {
    return JSON.stringify(document, measure);
  } catch {
    throw new YamlError("has aliases that expand too far");
  }
}
