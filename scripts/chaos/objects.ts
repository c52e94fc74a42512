// Which states an object may be seen in, and when. Each object has one writer, who waits for each answer.
import type { Kind, Span, State, Write } from "./history.ts";

/** A write whose answer never came may still be made this long after the client gave up. */
const LATE_WRITE_MS = 30_000;

const NEVER_WRITTEN = { start: -Infinity, end: -Infinity, state: null, outcome: "acknowledged" } as const;

export class WrittenObject {
  readonly #writes: Pick<Write, "start" | "end" | "state" | "outcome">[];

  constructor(writes: Write[]) {
    this.#writes = [NEVER_WRITTEN, ...writes.filter(({ outcome }) => outcome !== "refused")];
  }

  /**
   * Whether an observer who may lag by `lagMs` can see such a state: some write gave it, and no write that surely came
   * later was acknowledged longer ago than that.
   */
  canShow(matches: (state: State) => boolean, { start, end }: Span, lagMs: number): boolean {
    return this.#writes.some((write) => {
      if (!matches(write.state) || write.start > end) return false;
      const madeBy = write.end + (write.outcome === "unknown" ? LATE_WRITE_MS : 0);
      return !this.#writes.some(
        (later) =>
          later !== write && later.outcome === "acknowledged" && later.start >= madeBy && later.end + lagMs < start,
      );
    });
  }
}

/** Gives a user's objects of one kind, by name. */
export function indexObjects(writes: Write[]): (user: string, kind: Kind) => Map<string, WrittenObject> {
  const index = new Map<string, Map<string, WrittenObject>>();
  for (const [key, own] of Map.groupBy(writes, ({ user, kind }) => `${user} ${kind}`)) {
    const byName = Map.groupBy(own, ({ name }) => name);
    index.set(key, new Map(Array.from(byName, ([name, each]) => [name, new WrittenObject(each)])));
  }
  return (user, kind) => index.get(`${user} ${kind}`) ?? new Map<string, WrittenObject>();
}
