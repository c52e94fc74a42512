import { parseMarkdown } from "./markdown-tree.ts";

// Each block goes as JSON, so that the page can tell at a glance which of them have changed.
addEventListener("message", ({ data }: MessageEvent<string>) =>
  postMessage(parseMarkdown(data)?.map((block) => JSON.stringify(block)) ?? null),
);
postMessage("ready");
