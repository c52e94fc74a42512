import type { Block, Entry, Permission, Step, ToolCall } from "./wire.ts";

const UNFOLDED = { characters: 20_000, lines: 200 };

interface Place {
  /** Of its first entry, and so its key. */
  cursor: number;
  /** The cursor of the last entry that changed it. */
  version: number;
  at: number;
}

export type TextItem = Place & { type: "agent" | "thought"; text: string; messageId?: string };
export type ToolItem = Place & {
  type: "tool";
  call: ToolCall;
  /** What was answered when it asked for permission. */
  decision?: string;
  /** Its turn ended before it did. */
  abandoned?: boolean;
};
export type PlanItem = Place & { type: "plan"; steps: Step[] };
export type EndItem = Place & { type: "end"; stopReason?: string; error?: string; answer: string };

/** One row of a conversation. */
export type Item =
  | TextItem
  | ToolItem
  | PlanItem
  | EndItem
  | (Place & { type: "user"; blocks: Block[]; promptId?: string })
  | (Place & { type: "attachment"; block: Block })
  | (Place & { type: "notice"; message: string });

type Of<Type extends Entry["type"]> = Extract<Entry, { type: Type }>;

const placeOf = ({ cursor, at }: Entry): Place => ({ cursor, version: cursor, at });

/** An update names only the fields that changed. */
export const mergeCall = (call: ToolCall | undefined, update: ToolCall): ToolCall => ({
  ...(call ?? update),
  ...Object.fromEntries(Object.entries(update).filter(([, value]) => value !== undefined)),
});

export const isFinished = ({ status }: ToolCall): boolean => status === "completed" || status === "failed";

class Folder {
  readonly items: Item[] = [];
  /** These are of the current turn. Agents use a tool call's id again in another. */
  #tools = new Map<string, ToolItem>();
  #requests = new Map<string, Permission>();
  #plan: PlanItem | undefined;
  #answers: TextItem[] = [];

  add(entry: Entry): void {
    if (entry.type === "chunk") this.#addChunk(entry);
    else if (entry.type === "tool") this.#updateTool(entry, entry.toolCall);
    else if (entry.type === "plan") this.#setPlan(entry, entry.steps);
    else if (entry.type === "decision") this.#decide(entry);
    else if (entry.type === "notice") this.items.push({ ...placeOf(entry), type: "notice", message: entry.message });
    else if (entry.type === "permission") {
      this.#requests.set(entry.requestId, entry);
      this.#updateTool(entry, entry.toolCall);
    } else if (entry.type === "prompt") {
      this.#endTurn(entry);
      this.items.push({ ...placeOf(entry), type: "user", blocks: entry.prompt, promptId: entry.promptId });
    } else if (entry.type === "end") {
      const answer = this.#answers.map(({ text }) => text).join("\n\n");
      this.#endTurn(entry);
      const { stopReason, error } = entry;
      this.items.push({ ...placeOf(entry), type: "end", stopReason, error: error?.message, answer });
    }
  }

  #addChunk(entry: Of<"chunk">): void {
    const { from, content, messageId } = entry;
    const last = this.items.at(-1);
    if (from === "user") this.items.push({ ...placeOf(entry), type: "user", blocks: [content] });
    else if (content.type !== "text") this.items.push({ ...placeOf(entry), type: "attachment", block: content });
    else if (last?.type === from && last.messageId === messageId) {
      last.text += content.text;
      last.version = entry.cursor;
    } else if (content.text.trim() !== "") {
      const item = { ...placeOf(entry), type: from, text: content.text, messageId };
      this.items.push(item);
      if (from === "agent") this.#answers.push(item);
    }
  }

  #updateTool(entry: Entry, update: ToolCall): void {
    if (update.todos) this.#setPlan(entry, update.todos);
    const known = this.#tools.get(update.toolCallId);
    if (known) {
      known.call = mergeCall(known.call, update);
      known.version = entry.cursor;
      return;
    }
    const item: ToolItem = { ...placeOf(entry), type: "tool", call: update };
    this.#tools.set(update.toolCallId, item);
    this.items.push(item);
  }

  #decide({ requestId, outcome, cursor }: Of<"decision">): void {
    const request = this.#requests.get(requestId);
    const tool = request && this.#tools.get(request.toolCall.toolCallId);
    const option = request?.options.find(({ optionId }) => optionId === outcome.optionId);
    if (!tool || !option) return;
    tool.decision = option.kind.startsWith("allow") ? "Allowed" : "Rejected";
    tool.version = cursor;
  }

  #setPlan(entry: Entry, steps: Step[]): void {
    if (!this.#plan) {
      this.#plan = { ...placeOf(entry), type: "plan", steps: [] };
      this.items.push(this.#plan);
    }
    this.#plan.steps = steps;
    this.#plan.version = entry.cursor;
  }

  #endTurn({ cursor }: Entry): void {
    for (const tool of this.#tools.values()) {
      if (!isFinished(tool.call)) Object.assign(tool, { abandoned: true, version: cursor });
    }
    this.#tools.clear();
    this.#requests.clear();
    this.#plan = undefined;
    this.#answers = [];
  }
}

/** Joins chunks into messages, and updates into the tool calls and plans that they change. */
export function toItems(entries: Entry[]): Item[] {
  const folder = new Folder();
  for (const entry of entries) folder.add(entry);
  // The plan stands for the calls that only changed it.
  return folder.items.filter((item) => item.type !== "tool" || !item.call.todos || item.call.status === "failed");
}

export const textOf = (blocks: Block[]): string =>
  blocks.flatMap((block) => (block.type === "text" ? block.text : [])).join("\n\n");

/** All the text of what a call does to files. */
export function changeOf({ content = [], patch, written }: ToolCall): string {
  const texts = content.flatMap((part) => (part.type === "diff" ? [part.oldText ?? "", part.newText] : []));
  return patch || texts.join("\n") || (written?.content ?? "");
}

/** The size of a change that is shown unasked, and 0 for a larger one, which is compared only after a click. */
export function unfoldedLinesOf(call: ToolCall): number {
  const text = changeOf(call);
  const lines = text !== "" && text.length <= UNFOLDED.characters ? text.split("\n").length : 0;
  return lines <= UNFOLDED.lines ? lines : 0;
}
