// Reads the manual, for the tests that hold it to the product.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { ParserOptions } from "prettier";
import { parsers } from "prettier/plugins/markdown";
import { parseAllDocuments } from "yaml";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** The files of a folder that end so, by their paths from the root. */
export const filesIn = (folder: string, ending: string): string[] =>
  readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name))
    .sort();

export const PAGES = ["README.md", ...filesIn("docs", ".md")];

/** A node of the Markdown syntax tree. */
interface Node {
  type: string;
  children?: Node[];
  position: { start: { line: number } };
  value?: string;
  url?: string;
  lang?: string | null;
  meta?: string | null;
}

export interface Snippet {
  /** The page and line. */
  place: string;
  text: string;
}

export interface Block extends Snippet {
  language: string;
  /** The word after the language in the opening fence. Readers do not see it. */
  mark: string;
}

const flatten = (node: Node): Node[] => [node, ...(node.children ?? []).flatMap(flatten)];
const trees = new Map<string, Node[]>();

function nodesOf(page: string, ...types: string[]): (Node & { place: string })[] {
  const parse = (): Node[] =>
    flatten(parsers.markdown.parse(readFileSync(join(ROOT, page), "utf8"), {} as ParserOptions) as Node);
  const nodes = trees.get(page) ?? parse();
  trees.set(page, nodes);
  return nodes
    .filter(({ type }) => types.includes(type))
    .map((node) => ({ ...node, place: `${page}:${node.position.start.line}` }));
}

export const readBlocks = (page: string): Block[] =>
  nodesOf(page, "code").map(({ place, value = "", lang, meta }) => ({
    place,
    text: value,
    language: lang ?? "",
    mark: meta ?? "",
  }));

export const readInlineCode = (page: string): Snippet[] =>
  nodesOf(page, "inlineCode").map(({ place, value = "" }) => ({ place, text: value.replaceAll("\n", " ") }));

export const readLinks = (page: string): Snippet[] =>
  nodesOf(page, "link", "image", "definition").map(({ place, url = "" }) => ({ place, text: url }));

/** The anchors that GitHub gives the headings. */
export const readAnchors = (page: string): string[] =>
  nodesOf(page, "heading").map((heading) =>
    flatten(heading)
      .map(({ value = "" }) => value)
      .join("")
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, "")
      .replaceAll(" ", "-"),
  );

export interface YamlBlock extends Block {
  /** What has no `kind` is the chart's values, unless the mark says that it is something else. */
  holds: "manifests" | "values" | "other";
  documents: unknown[];
}

/** @throws if a block is not YAML. */
export function readYaml(page: string): YamlBlock[] {
  const blocks = readBlocks(page).filter(({ language }) => language === "yaml");
  return blocks.map((block) => {
    const documents = parseAllDocuments(block.text).map((document) => {
      if (document.errors[0]) throw new Error(`${block.place} is not YAML`, { cause: document.errors[0] });
      return document.toJS() as unknown;
    });
    const holds = /^kind:/m.test(block.text) ? "manifests" : block.mark ? "other" : "values";
    return { ...block, holds, documents };
  });
}
