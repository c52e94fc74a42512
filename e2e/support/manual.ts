import { readFileSync } from "node:fs";
import { expect } from "@playwright/test";

/** The text of each fenced block of that language, from a heading of a page to the next heading. */
export function blocksOf(page, heading, language = "sh") {
  const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8");
  const section = text.split(/^(?=#{2,} )/m).find((part) => part.split("\n")[0].replace(/^#+ /, "") === heading);
  const blocks = [...(section ?? "").matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, "gms"))];
  expect(blocks, `${language} under "${heading}" in ${page}`).not.toEqual([]);
  return blocks.map(([, block]) => block).join("");
}
