import { common, createLowlight } from "lowlight";
import type { Job, Token } from "./highlight.ts";

const lowlight = createLowlight(common);
type Node = ReturnType<typeof lowlight.highlight>["children"][number];

function tokenize({ code, language }: Job): Token[][] {
  if (!lowlight.registered(language)) return [];
  const lines: Token[][] = [[]];
  const visit = (node: Node, scope: string): void => {
    if (node.type === "element") {
      const inner = String([node.properties.className].flat()[0]).replace("hljs-", "");
      for (const child of node.children) visit(child, inner);
    } else if (node.type === "text") {
      for (const [index, text] of node.value.split("\n").entries()) {
        if (index > 0) lines.push([]);
        if (text) lines.at(-1)?.push({ text, scope });
      }
    }
  };
  for (const node of lowlight.highlight(language, code).children) visit(node, "");
  return lines;
}

addEventListener("message", ({ data }: MessageEvent<Job>) => postMessage(tokenize(data)));
postMessage("ready");
