import { expect, test } from "@jest/globals";
import { Counts } from "./counts.ts";

test("a key is held to its own limit and to the total, and a refusal takes nothing", () => {
  const counts = new Counts({ perKey: 3, total: 4 });
  expect([counts.tryTake("a", 2), counts.tryTake("a", 2), counts.tryTake("a")]).toEqual([true, false, true]);
  expect([counts.tryTake("b"), counts.tryTake("b")]).toEqual([true, false]);
  counts.release("a", 3);
  expect([counts.tryTake("b"), counts.of("a"), counts.of("b"), counts.total]).toEqual([true, 0, 2, 2]);
});

test("what cannot be refused is counted past the limit", () => {
  const counts = new Counts({ perKey: 1 });
  counts.take("a", 2);
  counts.release("a");
  expect([counts.hasRoom("a"), counts.hasRoom("b")]).toEqual([false, true]);
});
