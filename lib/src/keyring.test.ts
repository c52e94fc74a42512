import { randomBytes } from "node:crypto";
import { expect, test } from "@jest/globals";
import { Keyring, UnsealError } from "./keyring.ts";

const [oldKey, newKey] = [Buffer.alloc(32, 1), randomBytes(32)];
const place = ["secrets", "alice", "row-1"];
const sealed = new Keyring(oldKey).seal("välue", place);

test("opens what a released version stored", () => {
  expect(new Keyring(oldKey).open("b1efda242e81.Fvaw6EUesrluhiaoP0UANcebI7_evghl4h8Ypj-UVBjIYA", place)).toBe("välue");
});

test("seals under the current key, and opens under any", () => {
  const rotating = new Keyring(newKey, [oldKey]);
  expect(new Keyring(newKey).open(rotating.seal(rotating.open(sealed, place), place), place)).toBe("välue");
  expect(() => new Keyring(newKey).open(sealed, place)).toThrow("not configured");
});

test.each([
  ["another owner", sealed, ["secrets", "bob", "row-1"]],
  ["another row", sealed, ["secrets", "alice", "row-2"]],
  ["the same letters divided differently", sealed, ["secrets", "alicerow", "-1"]],
  ["a shortened text", sealed.slice(0, -4), place],
  ["no payload", sealed.split(".")[0], place],
])("does not open with %s", (_name, text, context) => {
  expect(() => new Keyring(oldKey).open(text, context)).toThrow(UnsealError);
});
