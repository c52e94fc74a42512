import { textOf } from "./items.ts";
import { newId } from "./outbox.ts";
import type { Stored } from "./storage.ts";
import type { Block } from "./wire.ts";

export interface Attachment {
  id: string;
  name: string;
  block: Block;
}

/** Its two parts are stored apart, so that a key press does not write the pictures again. */
export interface Draft {
  text: Stored<string>;
  attachments: Stored<Attachment[]>;
}

export const isEmpty = ({ text, attachments }: Draft): boolean => !text.get()?.trim() && !attachments.get();

export function toPrompt({ text, attachments }: Draft): Block[] {
  const typed = text.get()?.trim();
  const attached = (attachments.get() ?? []).map(({ block }) => block);
  return typed ? [{ type: "text", text: typed }, ...attached] : attached;
}

export function clear({ text, attachments }: Draft): void {
  text.set(undefined);
  attachments.set(undefined);
}

/** Takes a message back, in front of whatever has been written since. */
export function restore({ text, attachments }: Draft, prompt: Block[]): void {
  text.set([textOf(prompt), text.get()].filter(Boolean).join("\n\n") || undefined);
  const attached = prompt
    .filter((block) => block.type !== "text")
    .map((block) => ({ id: newId(), name: block.type === "image" ? "Picture" : block.name, block }));
  if (attached.length > 0) attachments.set([...attached, ...(attachments.get() ?? [])]);
}
