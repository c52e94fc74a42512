import { ExplainedError } from "../api/errors.ts";
import { endOf, firstOf, join, lastOf, sizeOf, STEP, type Excerpt } from "./excerpt.ts";
import { pageSchema, readEntries } from "./wire.ts";

/** Markdown must be read from its start, so this much is read to find a message's beginning. */
const WHOLE_MESSAGE = 0.5;
const MAX_PAGES_AT_ONCE = 50;
const MAX_WAYPOINTS = 10_000;

const unreadable = (): Error => new ExplainedError("The instance sent a history that cannot be read.");

/** The part of a conversation that the page holds. It moves with the reader, and has a bounded size however long the log. */
export class Transcript {
  shown: Excerpt = { entries: [], start: 0 };
  /** While the reader is at the end, new entries push the oldest out. Otherwise they wait once there is no room. */
  atEnd = true;
  readonly #history: (before?: number) => Promise<unknown>;
  #size = 0;
  /** The newest entries, while they are not shown. */
  #tail: Excerpt | undefined;
  #tailSize = 0;
  /** Positions past what is shown, the nearest last. History is read only backwards, so these lead forwards. */
  #waypoints: number[] = [];

  constructor(history: (before?: number) => Promise<unknown>) {
    this.#history = history;
  }

  /** The position after the newest entry that is known. */
  get head(): number {
    return endOf(this.#tail ?? this.shown);
  }

  get hasNewer(): boolean {
    return this.#tail !== undefined;
  }

  /** Reads the conversation's end, in place of all that is held. Nothing may be followed meanwhile. */
  async open(): Promise<void> {
    this.#show(await this.#readBack());
    this.#tail = undefined;
    this.#waypoints = [];
  }

  /** Takes entries as they happen. Those that it has already are left out. */
  append(values: unknown[]): void {
    const entries = readEntries(values, this.head);
    const size = sizeOf(entries, (this.#tail ?? this.shown).entries.at(-1));
    if (!this.#tail && (this.atEnd || this.#size + size <= 1)) {
      for (const entry of entries) this.shown.entries.push(entry);
      this.#size += size;
      if (this.#size > 1) this.#show(lastOf(this.shown));
      return;
    }
    if (!this.#tail) this.#tailSize = 0;
    this.#tail ??= { entries: [], start: this.head };
    for (const entry of entries) this.#tail.entries.push(entry);
    this.#tailSize += size;
    if (this.#tailSize < 2 * STEP) return;
    this.#tail = lastOf(this.#tail, STEP);
    this.#tailSize = STEP;
  }

  async loadOlder(): Promise<void> {
    const { start } = this.shown;
    if (start === 0) return;
    const older = await this.#readBack(start);
    if (this.shown.start !== start) return;
    const all = join(older, this.shown);
    if (sizeOf(all.entries) <= 1) {
      this.#show(all);
      return;
    }
    if (this.#tail) this.#waypoints.push(endOf(all));
    else [this.#tail, this.#tailSize] = [{ entries: [], start: endOf(all) }, 0];
    this.#waypoints.splice(0, this.#waypoints.length - MAX_WAYPOINTS);
    this.#show(firstOf(all));
  }

  async loadNewer(): Promise<void> {
    const end = endOf(this.shown);
    if (!this.#tail) return;
    if (this.#tail.start > end) {
      const { entries } = await this.#readAfter(end, this.#tail.start);
      this.#show(join(this.shown, firstOf({ entries, start: end }, STEP)));
    }
    this.#joinTail();
  }

  /** Goes to the conversation's end, while it is followed. */
  async loadNewest(): Promise<void> {
    if (!this.#tail) return;
    this.#show(await this.#readBack(this.head));
    this.#waypoints = [];
    this.#joinTail();
  }

  #joinTail(): void {
    if (this.#tail && this.#tail.start <= endOf(this.shown)) {
      this.#show(join(this.shown, this.#tail));
      this.#tail = undefined;
    }
    if (this.#size > 1) this.#show(lastOf(this.shown));
  }

  #show(excerpt: Excerpt): void {
    this.shown = excerpt;
    this.#size = sizeOf(excerpt.entries);
  }

  /** A page always leads backwards, or a hostile runtime could keep the reader asking for ever. */
  async #readPage(before?: number): Promise<Excerpt> {
    const page = pageSchema.safeParse(await this.#history(before)).data;
    const end = before ?? page?.end ?? 0;
    if (!page || (end > 0 && page.start >= end)) throw unreadable();
    const entries = readEntries(page.entries, page.start).filter(({ cursor }) => cursor <= end);
    // Lines that the runtime could not read leave a gap at the end.
    if (endOf({ entries, start: page.start }) < end) entries.push({ type: "unknown", cursor: end, at: 0 });
    return { entries, start: page.start };
  }

  async #readBack(before?: number): Promise<Excerpt> {
    let read = await this.#readPage(before);
    for (let pages = 1; ; pages++) {
      // Its first entry looks like a beginning, but that is known only of one that has another before it.
      const step = lastOf(read, STEP, WHOLE_MESSAGE);
      if (step !== read || read.start === 0 || pages === MAX_PAGES_AT_ONCE) return step;
      read = join(await this.#readPage(read.start), read);
    }
  }

  async #readAfter(end: number, farthest: number): Promise<Excerpt> {
    this.#waypoints = this.#waypoints.filter((position) => position > end);
    for (let before = this.#waypoints.at(-1) ?? farthest; this.#waypoints.length <= MAX_WAYPOINTS;) {
      const { entries, start } = await this.#readPage(before);
      if (start <= end) return { entries: entries.filter(({ cursor }) => cursor > end), start: end };
      this.#waypoints.push((before = start));
    }
    throw unreadable();
  }
}
