import { Composer, isScalar, Lexer, LineCounter, Parser, Scalar, stringify, visit, YAMLParseError } from "yaml";
import type { CST, Document, YAMLError } from "yaml";

export interface YamlLimits {
  /** Of one document, and also how many values it may have once its aliases are expanded. */
  maxTokens: number;
  /** Empty ones count. By default 10. */
  maxDocuments?: number;
  /** Keeps every scalar but null as it was written, so that `1.10` and `07:30` lose nothing. */
  scalarsAsText: boolean;
}

const MAX_DEPTH = 32;
const MAX_ALIASES = 100;
const FEW_DOCUMENTS = 10;

/** The text is not YAML, or is past a limit. The message says where, and quotes none of the text. */
export class YamlError extends Error {
  override readonly name = "YamlError";
}

/** Parses every document of a text, in time and memory that the limits bound. An empty document is null. */
export function parseYamlDocuments(text: string, limits: YamlLimits): unknown[] {
  const { maxTokens, scalarsAsText } = limits;
  const lines = new LineCounter();
  // Files that were joined have a byte-order mark at the start of each.
  const source = text.replace(/\r\n?/g, "\n").replace(/(?<=^|\n)\uFEFF/g, "");
  const tokens = tokenize(source, lines, limits);
  // kubectl reads YAML 1.1, where `yes` and `off` are booleans.
  const options = scalarsAsText
    ? { schema: "failsafe", customTags: ["null" as const] }
    : { customTags: [YAML_1_1_BOOLEAN] };
  // The library's own check for repeated keys compares every pair.
  const composer = new Composer({ ...options, merge: true, stringKeys: true, uniqueKeys: false, logLevel: "error" });
  return [...composer.compose(tokens)].map((document) => {
    requireFewMerges(document, maxTokens);
    return requireBounded(toValue(document, source, lines), maxTokens);
  });
}

const YAML_1_1_BOOLEAN = {
  tag: "tag:yaml.org,2002:bool",
  default: true,
  test: /^(?:[yYnN]|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
  resolve: (source: string): boolean => /^(y|on)/i.test(source),
};

function tokenize(
  text: string,
  lines: LineCounter,
  { maxTokens, maxDocuments = FEW_DOCUMENTS }: YamlLimits,
): CST.Token[] {
  const parser = new Parser(lines.addNewLine);
  const tokens: CST.Token[] = [];
  let [count, documents] = [0, 0];
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    const completed = [...parser.next(lexeme)];
    tokens.push(...completed);
    const hasEnded = completed.some(({ type }) => type === "document");
    count = hasEnded ? 0 : count + 1;
    if (hasEnded && ++documents > maxDocuments) throw new YamlError(`has more than ${maxDocuments} YAML documents`);
    if (count > maxTokens) throw new YamlError(`has a document of more than ${maxTokens} YAML tokens`);
    if (parser.stack.length > MAX_DEPTH) throw new YamlError(`is nested more than ${MAX_DEPTH} levels deep`);
  }
  return [...tokens, ...parser.end()];
}

const HINTS: Partial<Record<string, string>> = {
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation, and put a value that holds ": " in quotes',
  DUPLICATE_KEY: "a field is given twice",
  TAB_AS_INDENT: "indent with spaces, not tabs",
};

function explain({ code, message }: YAMLError, line: string): string {
  if (line.startsWith("```")) return "remove the Markdown fence";
  if (/(^ *|:)\u00A0/.test(line)) return "replace the no-break space with a plain one";
  if (/alias|reserved character/i.test(message)) return QUOTE_HINT;
  return HINTS[code] ?? message.replace(/: .*/s, "").slice(0, 120);
}

function toValue(document: Document.Parsed, source: string, lines: LineCounter): unknown {
  const error = document.errors[0] ?? findRepeatedKey(document);
  if (error) {
    const { line, col } = lines.linePos(error.pos[0]);
    const cause = explain(error, source.slice(lines.lineStarts[line - 1], lines.lineStarts[line]));
    throw new YamlError(`is not valid YAML at line ${line}, column ${col}: ${cause}`);
  }
  try {
    return document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (cause) {
    const unresolved = cause instanceof Error && cause.message.startsWith("Unresolved alias");
    throw new YamlError(unresolved ? `is not valid YAML: ${QUOTE_HINT}` : `${TOO_FAR}, or a bad merge`);
  }
}

function findRepeatedKey(document: Document.Parsed): YAMLError | undefined {
  let error: YAMLError | undefined;
  visit(document, {
    Map(_key, { items }) {
      const seen = new Set<unknown>();
      const repeated = items
        .map(({ key }) => key)
        .find((key) => isScalar(key) && seen.size === seen.add(key.value).size);
      const start = isScalar(repeated) ? repeated.range?.[0] : undefined;
      if (start !== undefined) error ??= new YAMLParseError([start, start + 1], "DUPLICATE_KEY", "");
    },
  });
  return error;
}

/**
 * Bounds the work of merges (`<<: *alias`) beforehand, because the library copies maps before their size can be
 * checked.
 */
function requireFewMerges(document: Document.Parsed, maxValues: number): void {
  let [aliases, largest] = [0, 0];
  visit(document, {
    Map(_key, { items }) {
      largest = Math.max(largest, items.length);
    },
    Alias() {
      aliases++;
    },
  });
  if (Math.min(aliases, MAX_ALIASES) * largest > maxValues) throw new YamlError(TOO_FAR);
}

/** The library's count of aliases misses cycles, and gives an empty list no weight however often it is repeated. */
function requireBounded(document: unknown, maxValues: number): unknown {
  let left = maxValues;
  const walk = (value: unknown, depth: number): void => {
    if (--left < 0 || depth > MAX_DEPTH) throw new YamlError(TOO_FAR);
    if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return;
    for (const item of Object.values(value)) walk(item, depth + 1);
  };
  walk(document, 0);
  return document;
}

const TOO_FAR = "has aliases that expand too far";

const QUOTE_HINT = 'put a value that starts with "*" or "@" in quotes';

/** Writes a spec or status so that YAML 1.1 and 1.2 readers agree on it. */
export function formatYaml(value: unknown): string {
  return stringify(value, quoteBlanks, {
    compat: "yaml-1.1",
    lineWidth: 0,
    aliasDuplicateObjects: false,
    doubleQuotedAsJSON: true,
  });
}

/** The library would write text that is all white space as a block, which loses the spaces. */
function quoteBlanks(_key: unknown, value: unknown): unknown {
  const isBlank = typeof value === "string" && value.trim() === "";
  return isBlank ? Object.assign(new Scalar(value), { type: Scalar.QUOTE_DOUBLE }) : value;
}
