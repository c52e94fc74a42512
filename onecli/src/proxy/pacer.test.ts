import { expect, test } from "@jest/globals";
import { Pacer } from "./pacer.ts";

const agent = (id, ownerId = id) => ({ id, ownerId });
const [busy, neighbour] = [agent("busy"), agent("neighbour")];

/** 1,000 requests a second, of which 250 at once. */
function setUp() {
  const clock = { now: 0 };
  const pacer = new Pacer(1000, () => clock.now);
  const flood = (holder, count) => Array.from({ length: count }, () => pacer.charge(holder, 1)).at(-1);
  return { clock, pacer, flood };
}

test("an agent on its own never waits, and runs up no debt", () => {
  const { pacer, flood } = setUp();
  expect(flood(busy, 10_000)).toBe(0);
  pacer.charge(neighbour, 1);
  expect(flood(busy, 1)).toBe(1);
});

test("beside a modest neighbour, an agent waits past its burst, and the neighbour does not", () => {
  const { clock, flood } = setUp();
  flood(neighbour, 1);
  expect([flood(busy, 250), flood(busy, 100), flood(neighbour, 1)]).toEqual([0, 100, 0]);
  clock.now = 350;
  expect([flood(busy, 250), flood(busy, 1)]).toEqual([0, 1]);
});

test("a neighbour counts for five seconds", () => {
  const { clock, flood } = setUp();
  flood(neighbour, 1);
  clock.now = 4999;
  expect(flood(busy, 300)).toBe(50);
  clock.now = 5000;
  expect(flood(busy, 300)).toBe(0);
});

test("agents that are all busy do not hold each other back", () => {
  const { flood } = setUp();
  for (const id of "abc") flood(agent(id), 1000);
  expect([..."abc"].map((id) => flood(agent(id), 1000))).toEqual([0, 0, 0]);
});

test("an owner's agents together get twice the allowance, and one of them cannot slow its sibling", () => {
  const { flood } = setUp();
  expect([..."abcdef"].map((id) => flood(agent(id, "owner"), 100))).toEqual([0, 0, 0, 0, 0, 0]);
  expect([flood(agent("a", "owner"), 200), flood(agent("b", "owner"), 1)]).toEqual([50, 0]);
  flood(neighbour, 1);
  expect(flood(agent("g", "owner"), 100)).toBe(50);
});

test("no wait is over 20 seconds", () => {
  const { pacer, flood } = setUp();
  flood(neighbour, 1);
  expect(pacer.charge(busy, 1e9)).toBe(20_000);
});

test("requests without a token wait even on an idle proxy, and make no agent wait", () => {
  const { pacer, flood } = setUp();
  const delays = Array.from({ length: 27 }, () => pacer.chargeStranger("192.0.2.1"));
  expect([...delays.slice(-3), pacer.chargeStranger("192.0.2.2"), flood(busy, 1000)]).toEqual([0, 10, 20, 0, 0]);
});
