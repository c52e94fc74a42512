import { Composer, Lexer, LineCounter, Parser, Scalar, stringify, type CST, type Document, type YAMLError } from "yaml";

export interface YamlLimits {
  maxTokens: number;
  /** Keeps every scalar but null as it was written, so that `1.10` and `07:30` lose nothing. */
  scalarsAsText: boolean;
}

const MAX_DEPTH = 32;
const MAX_ALIASES = 100;

/** The text is not YAML, or is past a limit. The message says where, and quotes none of the text. */
export class YamlError extends Error {
  override readonly name = "YamlError";
}

/** Parses every document of a text, in time and memory that the limits bound. An empty document is null. */
export function parseYamlDocuments(text: string, { maxTokens, scalarsAsText }: YamlLimits): unknown[] {
  const lines = new LineCounter();
  // Files that were joined have a byte-order mark at the start of each.
  const source = text.replace(/\r\n?/g, "\n").replace(/(?<=^|\n)\uFEFF/g, "");
  const tokens = tokenize(source, lines, maxTokens);
  // kubectl reads YAML 1.1, where `yes` and `off` are booleans.
  const options = scalarsAsText
    ? { schema: "failsafe", customTags: ["null" as const] }
    : { customTags: [YAML_1_1_BOOLEAN] };
  const composer = new Composer({ ...options, merge: true, stringKeys: true, logLevel: "error" });
  return [...composer.compose(tokens)].map((document) => toValue(document, source, lines));
}

const YAML_1_1_BOOLEAN = {
  tag: "tag:yaml.org,2002:bool",
  default: true,
  test: /^(?:[yYnN]|[Yy]es|YES|[Nn]o|NO|[Oo]n|ON|[Oo]ff|OFF)$/,
  resolve: (source: string): boolean => /^(y|on)/i.test(source),
};

function tokenize(text: string, lines: LineCounter, maxTokens: number): CST.Token[] {
  const parser = new Parser(lines.addNewLine);
  const tokens: CST.Token[] = [];
  let count = 0;
  lines.addNewLine(0);
  for (const lexeme of new Lexer().lex(text)) {
    const completed = [...parser.next(lexeme)];
    tokens.push(...completed);
    count = completed.some(({ type }) => type === "document") ? 0 : count + 1;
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
  const [error] = document.errors;
  if (error) {
    const { line, col } = lines.linePos(error.pos[0]);
    const cause = explain(error, source.slice(lines.lineStarts[line - 1], lines.lineStarts[line]));
    throw new YamlError(`is not valid YAML at line ${line}, column ${col}: ${cause}`);
  }
  try {
    return document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (cause) {
    const unresolved = cause instanceof Error && cause.message.startsWith("Unresolved alias");
    throw new YamlError(
      unresolved ? `is not valid YAML: ${QUOTE_HINT}` : "has aliases that expand too far, or a bad merge",
    );
  }
}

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
