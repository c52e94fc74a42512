import { expect, test } from "@jest/globals";
import { parseMarkdown } from "./markdown-tree.ts";

const flatten = (nodes) => nodes.flatMap((node) => [node, ...flatten(node.children ?? [])]);
const textOf = (markdown) =>
  flatten(parseMarkdown(markdown))
    .filter((node) => typeof node === "string")
    .join("");
const linksOf = (markdown) => flatten(parseMarkdown(markdown)).flatMap((node) => node.href ?? []);

test.each([
  ["a block of HTML", "<script>alert(1)</script>", "<script>alert(1)</script>"],
  ["HTML within a line", "a <b onclick=x>b & c</b> <kbd>d<e</kbd>", "a <b onclick=x>b & c</b> <kbd>d<e</kbd>"],
  ["a generic type", "Use Map<string, number> here", "Use Map<string, number> here"],
  ["character references", "&lt;a&gt; &amp;amp; &#233; a&copy=1", "<a> &amp; é a&copy=1"],
  ["a reference in code", "`&lt;`", "&lt;"],
  ["escapes", "\\*a\\*", "*a*"],
  ["a list within a quote", "> - a\n>   b", "a\nb"],
])("%s stays text", (_name, markdown, text) => {
  expect(textOf(markdown)).toBe(text);
});

test.each([
  ["[a](https://example.com/?a=1&amp;b=2)", ["https://example.com/?a=1&b=2"]],
  ["See https://example.com/a, or <mailto:a@example.com>", ["https://example.com/a", "mailto:a@example.com"]],
  ["[a][b]\n\n[b]: http://example.com", ["http://example.com/"]],
  ["[a](javascript:alert(1))", []],
  ["[a](JaVa&#x53;cript:alert(1))", []],
  ["[a](<java\tscript:alert(1)>)", []],
  ["<javascript:alert(1)>", []],
  ["[a](data:text/html,x) [b](blob:https://example.com/1) [c](file:///etc/passwd) [d](vscode://x)", []],
  ["[a](/auth/logout) [b](//example.com)", []],
])("%s links to %j", (markdown, links) => {
  expect(linksOf(markdown)).toEqual(links);
});

test("an image is only a link", () => {
  expect(parseMarkdown("![chart](https://example.com/a.png)")).toEqual([
    { tag: "p", children: [{ tag: "a", href: "https://example.com/a.png", children: ["Image: ", "chart"] }] },
  ]);
});

test("code that is still being written is code", () => {
  expect(parseMarkdown("```ts title=a\nconst a")).toEqual([{ tag: "pre", language: "ts", code: "const a" }]);
});

const table = (size) => `${"|a".repeat(size)}|\n${"|-".repeat(size)}|\n${"b\n".repeat(size)}`;
const links = (size) => `${"[a] ".repeat(size)}\n\n[a]: https://example.com/${"a".repeat(size * 10)}`;

test.each([
  ["nested quotes", (size) => `${">".repeat(size)} a`],
  ["a table whose rows leave out their cells", table],
  ["many links to one long address", links],
])("%s are parsed, unless there are too many", (_name, make) => {
  expect(parseMarkdown(make(3))).not.toBeNull();
  expect(parseMarkdown(make(300))).toBeNull();
});
