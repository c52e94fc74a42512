import type { RequestEntry } from "../api/types.ts";
import type { Item } from "./items.ts";

/** Past this many in a turn, Activity has the rest. */
const MAX_IN_A_TURN = 10;

/** A request that the proxy refused or held, and how many like it there were in that turn. */
export interface ProxyRecord {
  entry: RequestEntry;
  count: number;
}

/**
 * Gives the records that follow each item, by its cursor. The proxy knows the instance but not the conversation, so a
 * request belongs to every turn during which it was made.
 */
export function placeRecords(items: Item[], entries: RequestEntry[]): Map<number, ProxyRecord[]> {
  const placed = new Map<number, ProxyRecord[]>();
  const turns = new Map<number, Map<string, ProxyRecord>>();
  for (const entry of entries.toSorted((one, other) => one.at.localeCompare(other.at))) {
    const at = Date.parse(entry.at);
    const index = items.findLastIndex((item) => item.at <= at);
    const item = items[index];
    if (!item || item.type === "end") continue;
    const start = items.findLastIndex(({ type }, place) => place <= index && type === "user");
    const turn = turns.get(start) ?? new Map<string, ProxyRecord>();
    turns.set(start, turn);
    const kind = [entry.decision, entry.ruleId, entry.host, entry.port].join(" ");
    const record = turn.get(kind) ?? { entry, count: 0 };
    if (record.count++ > 0 || turn.size >= MAX_IN_A_TURN) continue;
    turn.set(kind, record);
    placed.set(item.cursor, [...(placed.get(item.cursor) ?? []), record]);
  }
  return placed;
}
