import { expect, test } from "@jest/globals";
import { formatTimeOfDay as at } from "../format.ts";
import { describeRule, previewRuns } from "./timing.ts";

const when = (rule, more = {}) => ({
  ...(/freq/i.test(rule) ? { type: "rrule", rrule: rule, cron: null } : { type: "cron", cron: rule, rrule: null }),
  ...{ start: null, timezone: "Asia/Tokyo", quietHours: [], createdAt: "2030-01-01T01:20:33Z", ...more },
});

test.each([
  ["0 17 * * *", `At ${at(17, 0)}, every day`],
  ["30 0 * * 1,2,3,4,5", `At ${at(0, 30)}, Monday through Friday`],
  ["*/15 * * * *", "Every 15 minutes"],
  [" @EVERY 1h30m", "Every 90 minutes"],
  ["@every 60m", "Every hour"],
  ["FREQ=MONTHLY;BYDAY=-1FR;BYHOUR=12;BYMINUTE=0", `Every month on last Friday at ${at(12, 0)}`],
  ["rrule:freq=daily; byhour=0; byminute=5", `Every day at ${at(0, 5)}`],
  ["FREQ=DAILY", `Every day at ${at(10, 20)}`],
  ["nonsense", "nonsense"],
])("%s is said as %s", (rule, words) => {
  expect(describeRule(when(rule))).toBe(words);
});

test("a preview leaves out the quiet hours of the schedule's zone", () => {
  const quietHours = [{ startTime: "22:00", endTime: "07:00", enabled: true }];
  const { runs } = previewRuns(when("0 */6 * * *", { quietHours }), new Date("2030-01-01T02:00:00Z"));
  expect(runs.map((run) => run.getUTCHours())).toEqual([3, 9, 3, 9, 3]);
});

test.each([
  [when("61 * * * *"), /^Cron: has a bad minute field/],
  [when("0 9 * * *", { quietHours: [{ startTime: "", endTime: "07:00", enabled: true }] }), /^Quiet hours need/],
])("a faulty rule has no runs, and says why", (faulty, fault) => {
  expect(previewRuns(faulty, new Date())).toMatchObject({ runs: [], faults: [expect.stringMatching(fault)] });
});
