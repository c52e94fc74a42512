import { afterEach, expect, jest, test } from "@jest/globals";
import { printEnd, printItem } from "./report.ts";

const log = jest.spyOn(console, "log").mockImplementation(() => undefined);
afterEach(() => log.mockClear());

const item = (outcome, name = "key") => ({ kind: "secret", name, outcome, changes: [], notes: [] });

test("only a failed item makes the exit code 1, in a dry run too", () => {
  const items = ["imported", "unchanged", "skipped"].map((outcome) => item(outcome));
  expect(printEnd({ items, warnings: [] }, {})).toBe(0);
  const report = { items: [...items, item("failed")], warnings: ["Mind this."] };
  expect(printEnd(report, { json: true, dryRun: true })).toBe(1);
  expect(JSON.parse(log.mock.lastCall[0])).toEqual({ dryRun: true, ...report });
});

test("a name can neither forge a line nor move the cursor", () => {
  printItem(item("failed", "a\n\u001b[2Kb"));
  expect(log.mock.calls).toEqual([["secret a\uFFFD\uFFFD[2Kb: failed"]]);
});
