import { expect, test } from "@jest/globals";
import { DEFAULT_REPEAT, toRepeat, toRule } from "./repeat.ts";

test.each([
  ["@every 90m", "interval"],
  ["@every 1h30m", "cron"],
  ["5 0 * * *", "daily"],
  ["05 09 * * *", "cron"],
  ["30 6 * * 0,3", "weekly"],
  ["30 6 * * 3,0", "cron"],
  ["30 6 * * 1-5", "cron"],
  ["0 9 31 * *", "monthly"],
  ["0 9 1 * 1", "cron"],
  ["*/5 * * * *", "cron"],
])("%s opens as %s, and is saved as it was", (cron, mode) => {
  const rule = { type: "cron", cron, rrule: null };
  expect(toRepeat(rule).mode).toBe(mode);
  expect(toRule(toRepeat(rule))).toEqual(rule);
});

test("a heartbeat stays one until it is given an RRULE", () => {
  expect(toRule(DEFAULT_REPEAT, "heartbeat").type).toBe("heartbeat");
  expect(toRule({ ...DEFAULT_REPEAT, mode: "rrule" }, "heartbeat")).toMatchObject({ type: "rrule", cron: null });
});
