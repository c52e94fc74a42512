import { expect, test } from "@jest/globals";
import { appendLog, MAX_LOG_CHARACTERS, showLog } from "./log-text.ts";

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
  expect(appendLog(line, "last\n")).toBe("last\n");
  expect(appendLog("longer", line)).toHaveLength(MAX_LOG_CHARACTERS);
});
