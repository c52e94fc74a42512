import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { AuditBacklog } from "./audit-backlog.ts";

function drain(backlog, count) {
  const batch = backlog.batch(count);
  backlog.dropBatch();
  return batch;
}

test("a flood loses its own newest records, and the next batch has the other owner's", () => {
  const backlog = new AuditBacklog(6);
  const kept = [..."12345678"].map((n) => backlog.add("flood", `f${n}`));
  expect(kept.filter(Boolean)).toHaveLength(6);
  for (const n of "1234") backlog.add("other", `o${n}`);
  expect([drain(backlog, 4), drain(backlog, 4)]).toEqual([
    ["f1", "f2", "o1", "o2"],
    ["f3", "o3"],
  ]);
});

test("a batch that was not written comes again, unchanged", () => {
  const backlog = new AuditBacklog(2);
  backlog.add("a", "1");
  expect(backlog.batch(2)).toEqual(["1"]);
  for (const record of "23") backlog.add("b", record);
  expect([drain(backlog, 2), drain(backlog, 2)]).toEqual([["1"], ["2"]]);
});

test("every record is written once and in its owner's order, or counted as dropped", async () => {
  const steps = fc.array(fc.constantFrom(..."aaaabbcd", "take", "write"), { maxLength: 60, size: "max" });
  await fc.assert(
    fc.property(fc.integer({ min: 1, max: 9 }), steps, (capacity, actions) => {
      const backlog = new AuditBacklog(capacity);
      const written = [];
      let dropped = 0;
      for (const [index, action] of actions.entries()) {
        if (action === "take") backlog.batch(3);
        else if (action === "write") written.push(...drain(backlog, 3));
        else {
          const hadRoom = backlog.size < capacity;
          const isKept = backlog.add(action, `${action}${100 + index}`);
          if (hadRoom) expect(isKept).toBe(true);
          dropped += Number(!isKept);
        }
        expect(backlog.size).toBeLessThanOrEqual(capacity);
      }
      for (let left = capacity; left > 0; left--) written.push(...drain(backlog, 3));
      expect([backlog.size, written.length + dropped]).toEqual([
        0,
        actions.filter(({ length }) => length === 1).length,
      ]);
      expect(written.toSorted((a, b) => a[0].localeCompare(b[0]))).toEqual([...new Set(written)].sort());
    }),
    { seed: 5, numRuns: 200 },
  );
});
