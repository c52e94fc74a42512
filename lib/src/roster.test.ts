import { Roster } from "./roster.ts";

test("it lists what is there, oldest first, and removes each entry once", () => {
  const roster = new Roster();
  const [first, second, third] = [{ id: 1 }, { id: 2 }, { id: 3 }];
  const [, removeSecond] = [first, second, third].map((item) => roster.add(item));
  expect([removeSecond(), removeSecond(), roster.size, [...roster]]).toEqual([true, false, 2, [first, third]]);
});

test("an entry that is removed during a pass is left out of it", () => {
  const roster = new Roster();
  const removals = [1, 2, 3].map((id) => roster.add({ id }));
  const seen = [];
  for (const { id } of roster) {
    seen.push(id);
    removals[1]();
  }
  expect(seen).toEqual([1, 3]);
});
