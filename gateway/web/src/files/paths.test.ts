import { expect, test } from "@jest/globals";
import { isName, printable, resolve, routeOf } from "./paths.ts";

test.each([
  ["a.txt", "work/a.txt"],
  ["src//./a.txt/", "work/src/a.txt"],
  ["../a.txt", "a.txt"],
  ["/a.txt", "a.txt"],
  ["~/a.txt", "a.txt"],
  ["~a.txt", "work/~a.txt"],
  ["..", ""],
  ["../../a.txt", undefined],
  ["a\0b", undefined],
])("%j from work is %j", (text, path) => {
  expect(resolve("work", text)).toBe(path);
});

test.each(["", ".", "..", "a/b", "\ud800"])("%j is no name", (name) => {
  expect(isName(name)).toBe(false);
});

test.each(["%2e%2e", "..\\..", "a?archive", "a#b", ".\t.", "café 100%"])("the name %j stays one segment", (name) => {
  const { pathname } = new URL(routeOf({ path: `work/${name}`, isFolder: false }), "http://localhost/one/");
  expect(pathname.split("/").map(decodeURIComponent)).toEqual(["", "one", "files", "work", name]);
});

test("a path that leads upwards has no route", () => {
  expect(routeOf({ path: "", isFolder: true })).toBe("files/");
  expect(() => routeOf({ path: "../../other/files/a", isFolder: false })).toThrow("not a path");
});

test("a name cannot disguise its ending", () => {
  expect(printable("café\u202egnp.sh\n")).toBe("café\\u{202e}gnp.sh\\u{a}");
});
