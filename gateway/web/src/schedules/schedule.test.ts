import { expect, test } from "@jest/globals";
import { lastRunOf, lookOf, whyNotNow } from "./schedule.ts";

const scheduleOf = (fields) => ({ enabled: true, reason: "Scheduled", message: "", history: [], ...fields });
const withRuns = (results) => scheduleOf({ history: results.map((result) => ({ result })) });

test.each([
  [["skipped", "skipped", "failed", "success"], "failed"],
  [["skipped", "running"], "running"],
  [["success", "failed"], "success"],
  [["skipped"], "skipped"],
  [[], undefined],
])("of %j, newest first, the last run is %s", (results, result) => {
  expect(lastRunOf(withRuns(results))?.result).toBe(result);
});

test.each([
  [withRuns(["skipped", "running"]), "still under way"],
  [scheduleOf({ reason: "Queued", message: "A run is due." }), "A run is due."],
  [scheduleOf({ reason: "InstanceNotFound", message: "No instance." }), "No instance."],
  [scheduleOf({ enabled: false, reason: "Disabled" }), "may run"],
  [scheduleOf({ reason: "Finished" }), "may run"],
])("Run now knows what would come of it: %#", (schedule, words) => {
  expect(whyNotNow(schedule) ?? "may run").toContain(words);
});

test("a schedule is not called active while its runs wait or are skipped", () => {
  const looks = [
    lookOf(scheduleOf(), false),
    lookOf(scheduleOf(), true),
    lookOf(scheduleOf({ reason: "Queued" }), false),
  ];
  expect(looks.map(({ label }) => label)).toEqual(["Active", "Skipping", "Waiting"]);
});
