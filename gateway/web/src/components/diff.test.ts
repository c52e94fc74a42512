import { expect, test } from "@jest/globals";
import { compareTexts, readPatch } from "./diff.ts";

const brief = ({ rows }) => rows.map(({ kind, oldLine, newLine, text }) => [kind, oldLine, newLine, text]);
const numbered = (count, word) => Array.from({ length: count }, (_, index) => `${word} ${index + 1}\n`).join("");

test("shows changed lines with their numbers, and a gap between distant ones", () => {
  const before = numbered(30, "line");
  const diff = compareTexts("a.txt", before, before.replace("line 1\n", "first\n").replace("line 30\n", ""));
  expect(diff).toMatchObject({ added: 1, removed: 2, remark: "" });
  expect(brief(diff).slice(0, 3)).toEqual([
    ["removed", 1, undefined, "line 1"],
    ["added", undefined, 1, "first"],
    ["same", 2, 2, "line 2"],
  ]);
  expect(diff.rows.filter(({ kind }) => kind === "gap")).toHaveLength(1);
  expect(brief(diff).at(-1)).toEqual(["removed", 30, undefined, "line 30"]);
});

test("a file without an old text is new, and one that is wholly different is replaced", () => {
  expect(compareTexts("a", null, "one\r\ntwo\r\n")).toMatchObject({
    remark: "New file",
    rows: [{ text: "one" }, { text: "two" }],
  });
  expect(compareTexts("a", numbered(5000, "old"), numbered(5000, "new"))).toMatchObject({ added: 5000, removed: 5000 });
});

const PATCH = `diff --git "a/caf\\303\\251.txt" "b/caf\\303\\251.txt"
new file mode 100644
index 0000000..1111111
--- /dev/null
+++ "b/caf\\303\\251.txt"
@@ -0,0 +1 @@
+diff --git a/x b/x
\\ No newline at end of file
diff --git a/old name b/new name
similarity index 100%
rename from old name
rename to new name
diff --git a/logo.png b/logo.png
index 1111111..2222222 100644
Binary files a/logo.png and b/logo.png differ
diff --git a/gone b/gone
deleted file mode 100644
--- a/gone
+++ /dev/null
@@ -1,9 +0,0 @@
-one
-two
`;

test("reads git's patch, with quoted names, renames, binary files and a last hunk that was cut", () => {
  expect(readPatch(PATCH).map(({ path, remark, added, removed }) => [path, remark, added, removed])).toEqual([
    ["café.txt", "New file", 1, 0],
    ["new name", "Renamed from old name", 0, 0],
    ["logo.png", "Binary", 0, 0],
    ["gone", "Deleted", 0, 2],
  ]);
  expect(readPatch("")).toEqual([]);
});
