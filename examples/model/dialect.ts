// What the providers' APIs have in common.
import type { Conversation } from "./script.ts";
import type { Call } from "./tools.ts";

export interface Answer {
  id: string;
  model: string;
  /** Both in the pieces in which they are streamed. */
  thought: string[];
  text: string[];
  call: (Call & { id: string }) | undefined;
  inputTokens: number;
  outputTokens: number;
}

export interface Dialect {
  path: RegExp;
  /** May throw, if the body is not of this API. */
  read: (body: unknown) => Conversation;
  whole: (answer: Answer) => object;
  /** The `data` of each server-sent event. An object's `type` also names the event. */
  stream: (answer: Answer) => Iterable<string | { type?: string; [field: string]: unknown }>;
}

export type Content = string | { text?: string }[] | null | undefined;

export function textsOf(content: Content): string[] {
  return typeof content === "string" ? [content] : (content ?? []).flatMap(({ text }) => text ?? []);
}

export const fromUser = (content: Content): Conversation["messages"] =>
  textsOf(content).map((text) => ({ from: "user", text }));

export const fromTool = (content: Content): Conversation["messages"] => [
  { from: "tool", text: textsOf(content).join("\n") },
];
