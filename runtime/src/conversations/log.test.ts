import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { makeHome, onCleanup } from "../../test/harness.ts";
import { Log } from "./log.ts";

function open(path, exists = false) {
  const log = new Log(path, exists);
  onCleanup(() => log.close());
  return log;
}

function forwards(log) {
  const entries = [];
  for (let page = { end: 0 }; page.end < log.end; entries.push(...page.entries)) page = log.pageAfter(page.end);
  return entries;
}

function backwards(log) {
  const entries = [];
  for (let page = { start: log.end }; page.start > 0; entries.unshift(...page.entries))
    page = log.pageBefore(page.start);
  return entries;
}

const notice = (message) => ({ type: "notice", message });

test("pages give every entry once, in both directions, whatever their sizes", () => {
  const log = open(join(makeHome(), "log"));
  const sizes = [0, 1, 70_000, 131_000, 3, 500_000, 131_046, 131_047, 500_000, 9];
  const messages = sizes.flatMap((size, index) => [`${index}\n`, "é".repeat(size)]);
  for (const message of messages) log.append(notice(message));
  expect(forwards(log).map(({ message }) => message)).toEqual(messages);
  expect(backwards(log)).toEqual(forwards(log));
  expect(forwards(log).every(({ cursor }) => log.has(cursor) && !log.has(cursor - 1))).toBe(true);
});

test("damage costs only the damaged lines", () => {
  const path = join(makeHome(), "log");
  open(path).append(notice("before"));
  appendFileSync(path, `\0\0\0\nnull\n${"x".repeat(3 * 2 ** 20)}\n{"type":`);
  const log = open(path, true);
  log.append(notice("after"));
  expect(forwards(log).map(({ message }) => message)).toEqual(["before", "after"]);
  expect(backwards(log)).toEqual(forwards(log));
});

test("an entry past 1 MiB is cut, and says so", () => {
  const log = open(join(makeHome(), "log"));
  const image = { type: "image", mimeType: "image/png", data: "A".repeat(2 ** 21) };
  log.append({ type: "prompt", promptId: "a", prompt: [image, { type: "text", text: "x".repeat(2 ** 21) }] });
  log.append({ type: "update", update: { rawOutput: Array(2 ** 20).fill(1) } });
  const [{ prompt }, last] = forwards(log);
  expect(prompt[0]).toEqual({ type: "text", text: "[This image is too large for the history.]" });
  expect(prompt[1].text).toMatch(/^x{262144}\n\[1835008 more characters are not kept.\]$/);
  expect(last).toMatchObject(notice("A message of the agent was too large to keep."));
});
