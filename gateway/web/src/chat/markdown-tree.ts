// Markdown as a tree of a few harmless elements. HTML in it is text, and an image is only a link.
import { decodeHTMLStrict } from "entities/decode";
import { Lexer, type MarkedToken, type Token, type Tokens } from "marked";
import { safeUrl } from "./safe-url.ts";

const MAX_DEPTH = 24;
const MAX_NODES = 20_000;
/** A code block has a frame and a button. */
const CODE_NODES = 10;

type Plain =
  "p" | "strong" | "em" | "del" | "code" | "blockquote" | "ul" | "li" | "br" | "hr" | "thead" | "tbody" | "tr";

export type Node =
  | string
  | { tag: Plain | "table"; children?: Node[] }
  | { tag: "heading"; depth: number; children: Node[] }
  | { tag: "ol"; start: number; children: Node[] }
  | { tag: "th" | "td"; align?: "left" | "center" | "right"; children: Node[] }
  | { tag: "a"; href: string; children: Node[] }
  | { tag: "checkbox"; checked: boolean }
  | { tag: "pre"; code: string; language: string };

class Builder {
  /** A few characters can ask for a great many elements, as in a table whose rows leave out their cells. */
  #left: number;

  constructor(length: number) {
    this.#left = Math.min(MAX_NODES, 200 + length / 2);
  }

  build(tokens: Token[], depth: number): Node[] {
    if (depth > MAX_DEPTH) throw new RangeError("Too deep");
    this.#spend(tokens.length);
    return (tokens as MarkedToken[]).flatMap((token) => this.#block(token, depth + 1));
  }

  #spend(nodes: number): void {
    this.#left -= nodes;
    if (this.#left < 0) throw new RangeError("Too many elements");
  }

  #block(token: MarkedToken, depth: number): Node | Node[] {
    switch (token.type) {
      case "space":
      case "def":
        return [];
      case "paragraph":
        return { tag: "p", children: this.build(token.tokens, depth) };
      case "heading":
        return { tag: "heading", depth: token.depth, children: this.build(token.tokens, depth) };
      case "code":
        this.#spend(CODE_NODES);
        return { tag: "pre", code: token.text, language: /^[\w+#-]{0,30}/.exec(token.lang ?? "")?.[0] ?? "" };
      case "list": {
        const children = this.build(token.items, depth);
        return token.ordered ? { tag: "ol", start: Number(token.start), children } : { tag: "ul", children };
      }
      case "list_item":
        return { tag: "li", children: this.build(token.tokens, depth) };
      case "table":
        return this.#table(token, depth);
      case "html":
        return token.block ? { tag: "p", children: [token.text.trimEnd()] } : token.text;
      default:
        return this.#inline(token, depth);
    }
  }

  #inline(token: MarkedToken, depth: number): Node | Node[] {
    switch (token.type) {
      case "text":
        return token.tokens ? this.build(token.tokens, depth) : decodeHTMLStrict(token.raw);
      case "escape":
        return token.text;
      case "codespan":
        return { tag: "code", children: [token.text] };
      case "strong":
      case "em":
      case "del":
      case "blockquote":
        return { tag: token.type, children: this.build(token.tokens, depth) };
      case "br":
      case "hr":
        return { tag: token.type };
      case "checkbox":
        return { tag: "checkbox", checked: token.checked };
      case "link":
      case "image":
        return this.#link(token, depth);
      default:
        return token.raw;
    }
  }

  #link(token: Tokens.Link | Tokens.Image, depth: number): Node | Node[] {
    // One definition can serve any number of links.
    this.#spend(token.href.length / 50);
    const isLiteral = token.type === "link" && token.autolink;
    const href = safeUrl(isLiteral ? token.href : decodeHTMLStrict(token.href));
    const text = isLiteral ? [token.text] : this.build(token.tokens, depth);
    const children = token.type === "image" ? ["Image: ", ...(text.length > 0 ? text : [token.href])] : text;
    return href ? { tag: "a", href, children } : children;
  }

  #table({ header, rows }: Tokens.Table, depth: number): Node {
    this.#spend(header.length * (rows.length + 1));
    const row = (cells: Tokens.TableCell[]): Node => ({
      tag: "tr",
      children: cells.map(({ header, align, tokens }) => ({
        tag: header ? "th" : "td",
        align: align ?? undefined,
        children: this.build(tokens, depth),
      })),
    });
    const head: Node = { tag: "thead", children: [row(header)] };
    return { tag: "table", children: [head, { tag: "tbody", children: rows.map(row) }] };
  }
}

/** Null for a text that is too intricate, which is then shown as it is. */
export function parseMarkdown(text: string): Node[] | null {
  try {
    return new Builder(text.length).build(new Lexer({ gfm: true }).lex(text), 0);
  } catch {
    return null;
  }
}
