import { expect, test } from "@jest/globals";
import { changedFields, merge } from "./merge.ts";

const variables = (entries) => Object.entries(entries).map(([name, value]) => ({ name, value }));
const base = { name: "Old", action: "limit", limit: 5, host: "a.test", env: variables({ A: "1", B: "2" }) };
const PARTS = [
  { label: "Name", keys: ["name"] },
  { label: "Action", keys: ["action", "limit"], show: ({ action }) => action.toUpperCase() },
  { label: "Host", keys: ["host"], matters: true },
  { label: "The variable", keys: ["env"], identify: ({ name }) => name },
];

test.each([
  ["different parts are both kept", { name: "Mine" }, { action: "block" }, { name: "Mine", action: "block" }, []],
  ["the same change twice is no clash", { name: "New" }, { name: "New" }, { name: "New" }, []],
  [
    "the user's text survives a clash",
    { name: "Mine" },
    { name: "Theirs" },
    { name: "Mine" },
    ["Name is now “Theirs”."],
  ],
  ["a cleared field is named", { name: "Mine" }, { name: "" }, { name: "Mine" }, ["Name is now empty."]],
  ["a part clashes as one", { limit: 9 }, { action: "block" }, { limit: 9 }, ["Action is now “BLOCK”."]],
  [
    "what matters is shown untouched",
    { name: "Mine" },
    { host: "b" },
    { name: "Mine", host: "b" },
    ["Host is now “b”."],
  ],
  [
    "a list takes both sides' additions and removals",
    { env: variables({ B: "2", C: "3" }) },
    { env: variables({ A: "1", D: "4" }) },
    { env: variables({ D: "4", C: "3" }) },
    [],
  ],
  [
    "an entry clashes by itself, and its value is not shown",
    { env: variables({ A: "mine", B: "mine" }) },
    { env: variables({ A: "theirs", C: "3" }) },
    { env: variables({ A: "mine", C: "3", B: "mine" }) },
    ["The variable A was set.", "The variable B was removed."],
  ],
])("%s", (_name, ...[mine, theirs, values, clashes]) => {
  const sides = { base, mine: { ...base, ...mine }, theirs: { ...base, ...theirs } };
  expect(merge(sides, PARTS)).toEqual({ values: { ...base, ...values }, clashes });
});

test("only what differs is a change", () => {
  expect(changedFields(base, structuredClone(base))).toBeUndefined();
  expect(changedFields(base, { ...base, limit: null, env: [] })).toEqual({ limit: null, env: [] });
});
