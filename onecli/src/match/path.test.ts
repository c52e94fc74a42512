import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { mightMatchPath, normalizePathPattern, parsePathPattern, readPath, surelyMatchesPath } from "./path.ts";

const seeded = { seed: 5, numRuns: 500 };
const might = (pattern, path) => mightMatchPath(parsePathPattern(pattern), readPath(path));
const surely = (pattern, path) => surelyMatchesPath(parsePathPattern(pattern), readPath(path));

// "yes": both restricts and permits. "maybe": only restricts. "no": neither.
test.each([
  ["/v1/messages", "/v1/messages", "yes"],
  ["/v1/messages", "/v1/messages/", "yes"],
  ["/v1/messages", "/v1/%6dessages", "yes"],
  ["/v1/messages", "/v1/messages/1", "no"],
  ["/", "/", "yes"],
  ["/", "/a", "no"],
  ["/v1/*", "/v1", "yes"],
  ["/v1/*", "/v1/a/b", "yes"],
  ["/v1/*", "/v1/a%2Fb", "yes"],
  ["/v1/*", "/v10", "no"],
  ["/v1/*", "/a/v1", "no"],
  ["/v1*", "/v10/a", "yes"],
  ["/repos/*/issues", "/repos/a/issues", "yes"],
  ["/repos/*/issues", "/repos/a/b/issues", "no"],
  ["/repos/*/issues", "/repos/a%2Fb/issues", "maybe"],
  ["/repos/a%2Fb/*", "/repos/a%2fb/issues", "yes"],
  ["*/git-receive-pack", "/a/b.git/git-receive-pack", "yes"],
  ["*/admin/*", "/a/admin/b", "yes"],
  ["*.zip", "/a/b.zip", "yes"],
  ["/a*a", "/a", "no"],
  ["/bücher/*", "/b%C3%BCcher/1", "yes"],
  ["*Σ", "/a%CE%A3", "yes"],
  ["/é%ff", "/%C3%A9%ff", "yes"],
  ["/users", "/u%C5%BFers", "maybe"],
  ["/admin/*", "/ADMIN", "maybe"],
  ["/admin/*", "/admin;x=1/users", "maybe"],
  ["/admin/*", "/admin%2Fusers", "maybe"],
  ["/admin/*", "/admin\\users", "maybe"],
  ["/admin/*", "/admin%00", "maybe"],
  ["/admin/*", "//host/admin", "maybe"],
  ["/admin/*", "/public/../admin", "maybe"],
  ["/admin/*", "/public/..;/admin", "maybe"],
  ["/admin/*", "/public/%252e%252e%252fadmin", "maybe"],
  ["/public/*", "/public/%2e%2e/admin", "maybe"],
  ["/admin/*", "/100%/a...b", "no"],
])("%s against %s: %s", (pattern, path, answer) => {
  expect([might(pattern, path), surely(pattern, path)]).toEqual([answer !== "no", answer === "yes"]);
});

test("a typed pattern is tidied, or refused with a reason", () => {
  expect([" v1/* ", "", "*", "/*", null].map(normalizePathPattern)).toEqual(["/v1/*", null, null, null, null]);
  for (const typed of ["/a?b=1", "https://example.com/a", "/a/**", "/a/../b", "/a".repeat(33), "/a*".repeat(17)]) {
    expect(() => normalizePathPattern(typed)).toThrow("The path must");
  }
});

const segments = fc.array(fc.stringMatching(/^[a-c]{1,3}$/), { minLength: 1, maxLength: 4 });
const encode = (text) => text.replace(/./g, (character) => `%${character.charCodeAt(0).toString(16)}`);
const DISGUISES = [
  (segment) => `/${segment}`,
  (segment) => `/${segment.toUpperCase()}`,
  (segment) => `/${encode(segment)}`,
  (segment) => `/${encode(encode(segment))}`,
  (segment) => `//${segment}`,
  (segment) => `/./${segment}`,
  (segment) => `/x/%2E./${segment}`,
  (segment) => `/%2f${segment}`,
  (segment) => `/\\${segment}`,
  (segment) => `/${segment};v=1`,
];

test("no disguise of a path escapes a restriction on it", async () => {
  const disguises = fc.array(fc.constantFrom(...DISGUISES), { minLength: 4, maxLength: 4 });
  await fc.assert(
    fc.property(segments, disguises, (parts, chosen) => {
      const plain = `/${parts.join("/")}`;
      const disguised = parts.map((part, index) => chosen[index](part)).join("");
      expect([might(plain, disguised), might("/other", plain)]).toEqual([true, false]);
    }),
    seeded,
  );
});

test("what is permitted stays beneath the prefix for a server that decodes and resolves the path", async () => {
  const pieces = fc.constantFrom(..."/ / / a a .. . %2e %2f %5c \\ ; %25 2e".split(" "));
  await fc.assert(
    fc.property(segments, (parts) => surely("/a/*", `/a/${parts.join("/")}`)),
    seeded,
  );
  await fc.assert(
    fc.property(fc.string({ unit: pieces, maxLength: 8 }), (rest) => {
      const path = `/a${rest}`;
      if (!surely("/a/*", path)) return;
      expect(might("/a/*", path)).toBe(true);
      for (const seen of [path, unescape(path), unescape(unescape(path)), path.replace(/;[^/]*/g, "")]) {
        expect(new URL(seen, "https://example.com").pathname).toMatch(/^\/a(\/|$)/);
      }
    }),
    { ...seeded, numRuns: 3000 },
  );
});

test("on plain paths, an inner wildcard agrees with a regular expression", async () => {
  const glob = fc.stringMatching(/^\*?([ab]\*?){1,3}$/);
  await fc.assert(
    fc.property(glob, fc.stringMatching(/^[ab]{1,5}(\/a)?$/), (inner, middle) => {
      const expected = new RegExp(`^${inner.replaceAll("*", "[^/]*")}$`).test(middle);
      expect([might(`/x/${inner}/y`, `/x/${middle}/y`), surely(`/x/${inner}/y`, `/x/${middle}/y`)]).toEqual([
        expected,
        expected,
      ]);
    }),
    seeded,
  );
});
