import { expect, test } from "@jest/globals";
import { DEFAULT_REPEAT, findGap, switchMode, toRepeat, toRule } from "./repeat.ts";

test.each([
  ["@every 90m", "interval"],
  ["@every 1h30m", "cron"],
  ["5 0 * * *", "daily"],
  ["05 09 * * *", "cron"],
  ["30 6 * * 0,3", "weekly"],
  ["30 6 * * 3,0", "cron"],
  ["30 6 * * 1-5", "cron"],
  ["0 9 31 * *", "monthly"],
  ["0 9 L * *", "monthly"],
  ["0 9 45 * *", "cron"],
  ["0 9 1 6 *", "cron"],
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

const typed = (cron) => ({ ...DEFAULT_REPEAT, mode: "cron", cron });
const through = (repeat, ...modes) => toRule(modes.reduce(switchMode, repeat)).cron;

test.each([
  ["30 8 * * MON-FRI", "weekly", "30 8 * * 1,2,3,4,5"],
  ["30 8 * * sat-sun,3", "weekly", "30 8 * * 0,3,6"],
  ["05  18 L * *", "monthly", "5 18 L * *"],
  ["15 7 1,15 * *", "daily", "15 7 * * *"],
  ["*/5 9-17 * * *", "interval", "@every 30m"],
])("%s becomes %s as %s, and comes back as it was typed", (cron, mode, simple) => {
  expect(through(typed(cron), mode)).toBe(simple);
  expect([through(typed(cron), mode, "cron"), through(typed(cron), mode, "rrule", "cron")]).toEqual([cron, cron]);
});

test("the expression follows what is chosen in a simple mode", () => {
  expect(through({ ...switchMode(typed("30 8 * * MON"), "weekly"), time: "10:15" }, "cron")).toBe("15 10 * * 1");
  expect(through(DEFAULT_REPEAT, "monthly", "cron")).toBe("0 9 1 * *");
});

test.each([
  ["1.5", "h", "@every 90m"],
  ["1,5", "h", "@every 90m"],
  [".1", "h", "@every 6m"],
  [" 2 ", "h", "@every 2h"],
  ["20000", "m", "@every 20000m"],
  ["0", "m", "at most once a minute"],
  ["1.5", "m", "whole minutes"],
  ...["", "-5", "1,000", "1e3", "5 min"].map((every) => [every, "m", "with a number"]),
])("every %j %s is saved as or refused with %s", (every, unit, outcome) => {
  const repeat = { ...DEFAULT_REPEAT, mode: "interval", every, unit };
  expect(findGap(repeat) ?? toRule(repeat).cron).toContain(outcome);
});
