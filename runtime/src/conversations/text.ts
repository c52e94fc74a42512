import type { ContentBlock } from "@agentclientprotocol/sdk";
import { MAX_TITLE_LENGTH, type Entry } from "@humr/lib/runtime/conversations";

const FIRST_WORDS_LENGTH = 80;
const RECAP_LENGTH = 24_000;

function textOfBlock(block: ContentBlock): string {
  if (block.type === "text") return block.text;
  return `[${block.type === "resource_link" ? block.name : block.type}]`;
}

export const textOf = (prompt: ContentBlock[]): string => prompt.map(textOfBlock).join("\n");

export function asTitle(text: string, length = MAX_TITLE_LENGTH): string {
  const line = text
    .slice(0, 10 * length)
    .replace(/[\s\p{Cc}]+/gu, " ")
    .trim();
  return line.length <= length ? line : `${line.slice(0, length - 1).replace(/\p{Surrogate}$/u, "")}…`;
}

export const titleOf = (prompt: ContentBlock[]): string => asTitle(textOf(prompt), FIRST_WORDS_LENGTH) || "Untitled";

/** What was said, for an agent that has lost its own memory of it. Empty if it never answered. */
export function recapOf(entries: Entry[]): string {
  const parts = entries.map((entry) => {
    if (entry.type === "prompt") return `\n\nUser: ${textOf(entry.prompt)}\n\nYou: `;
    if (entry.type !== "update" || entry.update.sessionUpdate !== "agent_message_chunk") return "";
    return textOfBlock(entry.update.content);
  });
  if (!entries.some(({ type }) => type === "update")) return "";
  const said = parts.join("").slice(-RECAP_LENGTH).toWellFormed().trim();
  return `This conversation began earlier. Its last part was:\n\n<earlier>\n${said}\n</earlier>\n\nIt goes on now.\n\n`;
}
