import * as fc from "fast-check";
import { Slots } from "./slots.ts";

function createSlots(capacity) {
  const granted = [];
  const slots = new Slots(capacity, (key) => granted.push(key));
  /** How many of the owner's runs may start. */
  const ask = (owner, count) =>
    Array.from({ length: count }, (_, index) => slots.acquire(`${owner}${index}`, owner)).filter(Boolean).length;
  return { slots, granted, ask };
}

test("owners with many runs leave room for the next", () => {
  const { slots, ask } = createSlots(16);
  expect([ask("ada", 50), ask("bob", 50), ask("eve", 1), slots.waiting]).toEqual([8, 4, 1, 88]);
});

test("a free slot goes to the owner who holds fewest, and then to who has waited longest", () => {
  const { slots, granted, ask } = createSlots(4);
  expect([ask("ada", 5), ask("bob", 1), ask("cy", 1), ask("dee", 1), ask("eve", 1)]).toEqual([2, 1, 1, 0, 0]);
  ask("dee", 1);
  slots.release("ada0");
  slots.release("bob0");
  expect(granted).toEqual(["dee0", "eve0"]);
  expect(slots.acquire("dee0", "dee")).toBe(true);
});

test("a run that stopped waiting is given nothing", () => {
  const { slots, granted, ask } = createSlots(1);
  ask("ada", 3);
  slots.release("ada1");
  slots.release("ada0");
  expect(granted).toEqual(["ada2"]);
});

test("no more than the capacity run at once, and every run gets its turn", () => {
  const runAll = (capacity, owners) => {
    const { slots, granted: running } = createSlots(capacity);
    for (const [index, owner] of owners.entries()) if (slots.acquire(String(index), owner)) running.push(String(index));
    let ended = 0;
    for (; running.length > 0 && running.length <= capacity; ended++) slots.release(running.shift());
    return ended === owners.length && slots.waiting === 0;
  };
  const owners = fc.array(fc.constantFrom("ada", "bob", "eve"), { maxLength: 60, size: "max" });
  fc.assert(fc.property(fc.integer({ min: 1, max: 10 }), owners, runAll), { seed: 1 });
});
