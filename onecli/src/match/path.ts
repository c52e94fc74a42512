/**
 * Servers disagree about what a path means: whether `%2F` divides segments, whether `;x` is part of one, whether case
 * matters. The proxy forwards a path untouched, so it asks two questions. What restricts applies if any server might
 * read the path as matching; what permits applies only if every server would.
 */
import { invalid } from "../errors.ts";

const MAX_PATH_SEGMENTS = 128;
const MAX_PATTERN_SEGMENTS = 32;
const MAX_WILDCARDS = 16;
const MAX_DECODINGS = 3;

/**
 * A path's segments as servers may read them: with and without dividing at an encoded slash or a backslash, and with and
 * without `;` parameters. A plain path has just one reading. Undefined if the path could lead anywhere.
 */
export type PathReadings = string[][] | undefined;

/** A segment of a pattern, split at its wildcards. */
type Glob = string[];

export interface PathPattern {
  text: string;
  anyPrefix: boolean;
  anySuffix: boolean;
  exact: Glob[][];
  caseless: Glob[][];
}

/** Decodes the escapes and leaves a stray `%`, at which Node's `querystring.unescape` would garble all non-ASCII text. */
const decode = (text: string): string =>
  text.replace(/(%[\da-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll("%", ""), "hex").toString());

function decodeFully(segment: string): string | undefined {
  for (let round = 0, text = segment; round <= MAX_DECODINGS; round++) {
    const decoded = decode(text);
    if (decoded === text) return text;
    text = decoded;
  }
  return undefined;
}

const withoutParameters = (segment: string): string => segment.replace(/[;?#\0].*/s, "").trimEnd();
const isDotSegment = (segment: string): boolean => segment === "." || segment === "..";

/** A path with a `.` or `..` segment, however encoded, has no reading: honest clients resolve those before sending. */
export function readPath(path: string): PathReadings {
  const raw = path.split("/").filter(Boolean);
  if (raw.length > MAX_PATH_SEGMENTS || /^\/[/\\]/.test(path)) return undefined;
  if (!/[%;\\]/.test(path)) return raw.some(isDotSegment) ? undefined : [raw];

  const whole = raw.map(decodeFully);
  if (!whole.every((segment) => segment !== undefined)) return undefined;
  const divided = whole.flatMap((segment) => segment.split(/[/\\]/));
  const bare = divided.map(withoutParameters);
  if (bare.length > MAX_PATH_SEGMENTS || bare.some(isDotSegment)) return undefined;
  return [whole, divided, whole.map(withoutParameters), bare].map((segments) => segments.filter(Boolean));
}

/** Gives the form to store: null for every path. @throws RequestError */
export function normalizePathPattern(typed: string | null | undefined): string | null {
  const text = typed?.trim() ?? "";
  if (["", "*", "/*"].includes(text)) return null;
  const rooted = /^[/*]/.test(text) ? text : `/${text}`;
  parsePathPattern(rooted);
  if (rooted.split("*").length > MAX_WILDCARDS + 1)
    throw invalid(`The path must have at most ${MAX_WILDCARDS} wildcards`);
  return rooted;
}

/**
 * A `*` at either end takes any number of segments, so `/v1/*` is `/v1` and all beneath it. One inside stays within
 * its segment. @throws RequestError
 */
export function parsePathPattern(text: string): PathPattern {
  if (/[?#\p{Cc}\p{Cs}]|:\/\/|\*\*/u.test(text)) {
    throw invalid("The path must look like /v1/messages or /v1/*, with no host, query string or double wildcard");
  }
  const readings = readPath(text.replace(/^\*\//, "/").replace(/\/\*$/, ""));
  if (!readings || readings.some(({ length }) => length > MAX_PATTERN_SEGMENTS)) {
    throw invalid(`The path must have at most ${MAX_PATTERN_SEGMENTS} segments, and no "." or ".." or leading "//"`);
  }
  const globs = (fold: (segment: string) => string): Glob[][] =>
    readings.map((segments) => segments.map((segment) => fold(segment).split("*")));
  const [anyPrefix, anySuffix] = [text.startsWith("*"), text.endsWith("*")];
  return { text, anyPrefix, anySuffix, exact: globs((segment) => segment), caseless: globs(foldCase) };
}

/** Lowercase alone would not do: it gives Σ one form at the end of a word, and another elsewhere. */
const foldCase = (text: string): string => text.toLowerCase().toUpperCase();

/** Takes each literal at its first place, which is enough for `*` and never backtracks. */
function matchesGlob(glob: Glob, segment: string): boolean {
  const [first = "", last = ""] = [glob[0], glob.at(-1)];
  if (glob.length === 1) return segment === first;
  if (!segment.startsWith(first) || !segment.endsWith(last)) return false;
  let position = first.length;
  for (const literal of glob.slice(1, -1)) {
    const found = segment.indexOf(literal, position);
    if (found < 0) return false;
    position = found + literal.length;
  }
  return position <= segment.length - last.length;
}

function matchesSegments({ anyPrefix, anySuffix }: PathPattern, globs: Glob[], segments: string[]): boolean {
  const spare = segments.length - globs.length;
  for (
    let offset = anySuffix ? 0 : spare;
    offset >= 0 && offset <= (anyPrefix ? spare : Math.min(spare, 0));
    offset++
  ) {
    if (globs.every((glob, index) => matchesGlob(glob, segments[offset + index] ?? ""))) return true;
  }
  return false;
}

/** Whether the pattern matches, for each reading. A side with a single reading uses it for all. */
function compare(pattern: PathPattern, globs: Glob[][], readings: string[][]): boolean[] {
  const longer = globs.length > readings.length ? globs : readings;
  return longer.map((_, index) =>
    matchesSegments(pattern, globs[index] ?? globs[0] ?? [], readings[index] ?? readings[0] ?? []),
  );
}

/** The latest path with its case folded, so that it is folded once for all of an agent's rules. */
let lastFolded: { readings: string[][]; folded: string[][] } | undefined;

/** For what restricts: a block, a rate limit or an approval. No pattern is every path. */
export function mightMatchPath(pattern: PathPattern | undefined, readings: PathReadings): boolean {
  if (!pattern || !readings) return true;
  if (lastFolded?.readings !== readings)
    lastFolded = { readings, folded: readings.map((segments) => segments.map(foldCase)) };
  return compare(pattern, pattern.caseless, lastFolded.folded).includes(true);
}

/** For what permits: an allow rule or a credential. No pattern is every path. */
export function surelyMatchesPath(pattern: PathPattern | undefined, readings: PathReadings): boolean {
  if (!pattern) return true;
  return readings !== undefined && !compare(pattern, pattern.exact, readings).includes(false);
}
