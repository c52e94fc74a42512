// Reads who is to own which instance: a table as a spreadsheet saves it, or a map in YAML or JSON.
import { quote } from "@humr/crds/findings";
import { isObjectName } from "@humr/crds/names";
import { isRecord } from "@humr/crds/parse";
import type { Subject } from "@humr/crds/subject";
import { parseYamlDocuments, YamlError } from "@humr/crds/yaml";
import { FileError } from "../../manifests/read.ts";
import { readSubject } from "../subject.ts";

const MAX_TOKENS = 200_000;
const NAME_HEADING = /^(instance|instance[ _-]?(name|id)|name)s?$/i;
const OWNER_HEADING = /^(owner|sub|subject)s?$/i;

interface Entry {
  /** Such as `line 3`. */
  place: string;
  name: string;
  /** Not yet checked. */
  subject: string;
}

/** Subjects by name. @throws FileError */
export function parseMapping(text: string): Map<string, Subject> {
  const subjects = new Map<string, Subject>();
  for (const entry of isMap(text) ? readMap(text) : readTable(text)) {
    const name = entry.name.trim().toLowerCase();
    const refuse = (why: string): FileError => new FileError(`has a fault at ${entry.place}: ${why}`);
    const { subject, fault } = readSubject(entry.subject);
    if (!isObjectName(name)) throw refuse(`${quote(name)} is not the name of an instance`);
    if (!subject) throw refuse(`the owner of ${name} ${fault}`);
    if ((subjects.get(name) ?? subject) !== subject) throw refuse(`${name} was already given another owner`);
    subjects.set(name, subject);
  }
  if (subjects.size === 0) throw new FileError('names no instance. Write a line of "instance,owner" for each');
  return subjects;
}

/**
 * Whether the text is YAML or JSON, judged by its first line. A table whose title has a colon is told by its heading.
 */
function isMap(text: string): boolean {
  const lines = splitLines(text).filter((line) => !/^\s*(#|$)/.test(line));
  const looksSo = /^\s*(---|%YAML|[{[]|- |["']?[\w.-]+["']?\s*:(\s|$))/.test(lines[0] ?? "");
  return looksSo && !findHeading(lines);
}

const splitLines = (text: string): string[] => text.replaceAll("\uFEFF", "").split(/\r\n?|\n/);

function readMap(text: string): Entry[] {
  let documents: unknown[];
  try {
    documents = parseYamlDocuments(text, { maxTokens: MAX_TOKENS, scalarsAsText: true });
  } catch (error) {
    throw error instanceof YamlError ? new FileError(error.message) : error;
  }
  return documents.flatMap((document) => {
    const map = document ?? {};
    if (!isRecord(map)) throw new FileError('must be a map of "instance: owner" lines');
    return Object.entries(map).map(([name, subject]) => {
      if (subject !== null && typeof subject !== "string")
        throw new FileError(`must give ${quote(name)} one owner, as text`);
      return { place: quote(name), name, subject: subject ?? "" };
    });
  });
}

const SEPARATORS = [",", ";", "\t", "|"];

/** One line of RFC 4180. No name or subject holds a line break, so a cell cannot span lines. */
function splitCells(line: string, separator: string): string[] {
  const cell = new RegExp(String.raw`(?: *"((?:[^"]|"")*)" *|([^${separator}]*))[${separator}]`, "gy");
  const cells = [...(line + separator).matchAll(cell)];
  return cells.map(([, quoted, bare = ""]) => (quoted?.replaceAll('""', '"') ?? bare).trim());
}

interface Layout {
  separator: string;
  /** How many lines come before the first entry. */
  start: number;
  /** The columns of the name and the owner. Without a heading they are the only two. */
  columns?: [number, number];
}

function findHeading(lines: string[]): Layout | undefined {
  for (const [index, line] of lines.entries()) {
    for (const separator of [...SEPARATORS, " "]) {
      const cells = splitCells(line, separator);
      const [name, owner] = [findColumn(cells, NAME_HEADING, "instance"), findColumn(cells, OWNER_HEADING, "sub")];
      const isProse = separator === " " && cells.filter(Boolean).length > 2;
      if (name < 0 || owner < 0 || isProse || line.trimStart().startsWith("#")) continue;
      return { separator, start: index + 1, columns: separator === " " ? undefined : [name, owner] };
    }
  }
  return undefined;
}

/** Of several matching headings, picks the `preferred` one. A column "name" or "owner" may hold people's names. */
function findColumn(cells: string[], heading: RegExp, preferred: string): number {
  const best = cells.findIndex((cell) => heading.test(cell) && cell.toLowerCase().startsWith(preferred));
  return best >= 0 ? best : cells.findIndex((cell) => heading.test(cell));
}

function readTable(text: string): Entry[] {
  const lines = splitLines(text).map((line) => (/^\s*(#|"?sep=)/.test(line) ? "" : line));
  // A name holds none of the separators, so the first one in a line is it. A subject may hold any.
  const guess = /[,;\t|]/.exec(lines.find((line) => line.trim()) ?? "")?.[0] ?? " ";
  const { separator, start, columns } = findHeading(lines) ?? { separator: guess, start: 0 };
  return lines.flatMap((line, index) => {
    const cells = splitCells(line, separator);
    const filled = cells.filter(Boolean);
    if (index < start || filled.length === 0) return [];
    const place = `line ${index + 1}`;
    if (line.split('"').length % 2 === 0) throw new FileError(`has a fault: ${place} has a quote that is not closed`);
    if (columns) {
      if (cells.slice(splitCells(lines[start - 1] ?? "", separator).length).some(Boolean)) {
        throw new FileError(`has more cells at ${place} than it has headings. Put the owner in quotes`);
      }
      return [{ place, name: cells[columns[0]] ?? "", subject: cells[columns[1]] ?? "" }];
    }
    const [name = "", subject = "", ...more] = filled;
    if (more.length === 0) return [{ place, name, subject }];
    throw new FileError(`has more than two cells at ${place}. Head the two that count "instance" and "owner"`);
  });
}
