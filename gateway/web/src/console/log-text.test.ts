import { expect, test } from "@jest/globals";
import { appendLog, countIfPartial, MAX_LOG_CHARACTERS, showLog } from "./log-text.ts";

test.each([
  ["colours", "\x1b[1;31mred\x1b[0m", "red"],
  ["a window title", "\x1b]0;title\x07text", "text"],
  ["an escape that has not all arrived", "text\x1b[3", "text"],
  ["a progress bar", "10%\r50%\r100%\r\ndone", "100%\ndone"],
])("a log is shown without %s", (_, log, shown) => {
  expect(showLog(log, "")).toBe(shown);
});

test("the filter ignores letter case and stray spaces", () => {
  expect(showLog("Error: a\nfine\nerror: b", " ERROR ")).toBe("Error: a\nerror: b");
});

test("a long log loses whole lines from its start, but a single long line is cut", () => {
  const line = `${"x".repeat(MAX_LOG_CHARACTERS - 2)}\n`;
  expect(appendLog({ text: line }, "last\n")).toEqual({ text: "last\n", isCut: true });
  expect(appendLog({ text: "longer" }, line).text).toHaveLength(MAX_LOG_CHARACTERS);
});

test.each([
  [{ text: "a\nb\n" }, undefined],
  [{ text: "a\nb\nc\n" }, 3],
  [{ text: "a\nb\nc" }, 3],
  [{ text: "a\n", isCut: true }, 1],
])("of three lines asked for, %j is known to be whole or is counted", (log, count) => {
  expect(countIfPartial(log, 3)).toBe(count);
});
