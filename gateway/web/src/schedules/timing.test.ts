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
  ["0 18 L * *", `At ${at(18, 0)}, on the last day of the month`],
  ["0 */6 * * *", "On the hour, every 6 hours"],
  ["FREQ=MONTHLY", `Every month on the 1st day of the month at ${at(10, 20)}`],
  ["FREQ=MINUTELY;INTERVAL=45", "Every 45 minutes"],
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

test.each([
  ...["*/45 * * * *", "20/15 * * * *", "0 */5 * * *", "0 9 */2 * *", "0 9 1 */5 *", "0,30 9,17 * * *"],
  ...["FREQ=MONTHLY;BYDAY=-2FR", "FREQ=MONTHLY;BYMONTHDAY=-2", "FREQ=MONTHLY;BYDAY=MO,FR;BYSETPOS=-1"],
  ...["FREQ=MONTHLY;BYDAY=FR", "FREQ=WEEKLY;INTERVAL=2;BYDAY=MO,TU,WE,TH,FR", "FREQ=MINUTELY;INTERVAL=15;BYHOUR=9"],
])("%s has no exact words, and is shown as it is", (rule) => {
  expect(describeRule(when(rule))).toBe(rule);
});

test("a heartbeat's step past the hour is a true interval", () => {
  expect(describeRule(when("*/90 * * * *", { type: "heartbeat" }))).toBe("Every 90 minutes");
});

test.each([
  ["0 9 31 * *", {}, /without a day 31 is skipped/],
  ["FREQ=MONTHLY;BYMONTHDAY=29", {}, /without a day 29/],
  ["FREQ=MONTHLY", { start: "2030-01-30T09:00" }, /without a day 30/],
  ["FREQ=DAILY;COUNT=3", {}, /COUNT=3 from its creation/],
  ...["0 9 28 * *", "0 9 L * *", "0 9 31 12 *", "FREQ=MONTHLY;BYMONTHDAY=-1,31"].map((rule) => [rule, {}, /^$/]),
])("the preview of %s warns of what it will not do", (rule, more, warning) => {
  expect(previewRuns(when(rule, more), new Date("2030-06-01")).warnings.join()).toMatch(warning);
});
