import { unfoldedLinesOf } from "./items.ts";
import type { Entry } from "./wire.ts";

/** What an excerpt may hold of any one of these, or a mix of as much. It bounds the page's memory and its elements. */
const CAPACITY = { entries: 30_000, rows: 300, characters: 32_000_000, prose: 400_000, details: 3000 };
/** The share of it that is read at a time, and that is left after making room. */
export const STEP = 0.1;
const TRIMMED = 0.8;

/** Entries that follow one another in a conversation's log. */
export interface Excerpt {
  entries: Entry[];
  /** The position before the first entry. */
  start: number;
}

export const endOf = ({ entries, start }: Excerpt): number => entries.at(-1)?.cursor ?? start;

/** Whether the entry only adds to the row of the one before it. */
function continues(entry: Entry | undefined, previous: Entry | undefined): boolean {
  if (entry?.type === "tool")
    return previous?.type === "tool" && previous.toolCall.toolCallId === entry.toolCall.toolCallId;
  if (entry?.type !== "chunk" || previous?.type !== "chunk") return entry?.type === "unknown";
  const isText = entry.content.type === "text" && previous.content.type === "text" && entry.from !== "user";
  return isText && entry.from === previous.from && entry.messageId === previous.messageId;
}

/** How much of it is drawn without a click. */
function drawnShare(entry: Entry): number {
  if (entry.type === "chunk") return entry.content.type === "text" ? entry.content.text.length / CAPACITY.prose : 0;
  if (entry.type === "plan") return entry.steps.length / CAPACITY.details;
  if (entry.type === "prompt") return entry.prompt.length / CAPACITY.details;
  if (entry.type !== "tool" && entry.type !== "permission") return 0;
  return (unfoldedLinesOf(entry.toolCall) + (entry.toolCall.todos?.length ?? 0)) / CAPACITY.details;
}

const shares = new WeakMap<Entry, number>();

function shareOf(entry: Entry, previous: Entry | undefined): number {
  const share =
    shares.get(entry) ?? 1 / CAPACITY.entries + JSON.stringify(entry).length / CAPACITY.characters + drawnShare(entry);
  shares.set(entry, share);
  return share + (continues(entry, previous) ? 0 : 1 / CAPACITY.rows);
}

/** 1 is as much as the page holds. */
export const sizeOf = (entries: Entry[], previous?: Entry): number =>
  entries.reduce((sum, entry, index) => sum + shareOf(entry, entries[index - 1] ?? previous), 0);

/** Its last entries of about that size, with a row's beginning if that takes no more than `limit`. */
export function lastOf(excerpt: Excerpt, size = TRIMMED, limit = size): Excerpt {
  const { entries } = excerpt;
  let sum = 0;
  const index = entries.findLastIndex((entry, at) => {
    sum += shareOf(entry, entries[at - 1]);
    return sum >= (continues(entry, entries[at - 1]) ? limit : size);
  });
  const before = entries[index - 1];
  return before ? { entries: entries.slice(index), start: before.cursor } : excerpt;
}

/** Its first entries of about that size, with a row's end if that takes no more than a step. */
export function firstOf(excerpt: Excerpt, size = TRIMMED): Excerpt {
  const { entries, start } = excerpt;
  let sum = 0;
  const index = entries.findIndex((entry, at) => {
    sum += shareOf(entry, entries[at - 1]);
    return sum >= (continues(entries[at + 1], entry) ? size + STEP : size);
  });
  return index < 0 ? excerpt : { entries: entries.slice(0, index + 1), start };
}

/** Adds what `later` has past the excerpt's end. There must be no gap between them. */
export function join(excerpt: Excerpt, later: Excerpt): Excerpt {
  const end = endOf(excerpt);
  return { start: excerpt.start, entries: excerpt.entries.concat(later.entries.filter(({ cursor }) => cursor > end)) };
}
