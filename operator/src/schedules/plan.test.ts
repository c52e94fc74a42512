import { formatTime } from "@humr/crds/conditions";
import { parseScheduleSpec } from "@humr/crds/schedule";
import { parseScheduleStatus } from "@humr/crds/schedule-status";
import { parseTiming } from "@humr/crds/timing";
import { formatYaml } from "@humr/crds/yaml";
import { planSchedule, planWait } from "./plan.ts";

const at = (time) => Date.parse(time.includes("T") ? time : `2027-01-01T${time}Z`);
const SUCCESS = { result: "success", exitCode: 0 };
const SUSPENDED = { blocker: { reason: "Suspended", message: "Paused." } };

function readinessOf(fields, hibernated = false) {
  const { value: spec } = parseScheduleSpec(
    formatYaml({ version: "humr.ai/v1", cron: "*/10 * * * *", enabled: true, ...fields }),
  );
  return { spec, timing: parseTiming(spec, new Date(at("00:00"))).value, hibernated };
}

/** One schedule, whose status goes through its stored form between steps, as it does between leaders. */
function createSchedule(fields = {}, createdAt = "09:01") {
  const schedule = {
    readiness: readinessOf(fields),
    step(time, situation = {}, makePlan = planSchedule) {
      const { readiness, status } = schedule;
      const plan = makePlan({ readiness, status, now: at(time), ...situation });
      schedule.status = parseScheduleStatus(formatYaml(plan.status));
      return plan;
    },
    history: () => schedule.status.history.map((run) => `${run.scheduledAt.slice(11, 16)} ${run.reason ?? run.result}`),
  };
  expect(schedule.step(createdAt).start).toBeUndefined();
  return schedule;
}

test("announces its next run, starts it on time and records how it ended", () => {
  const schedule = createSchedule();
  expect(schedule.status.nextRun).toBe("2027-01-01T09:10:00Z");
  expect(schedule.step("09:09:59.999").start).toBeUndefined();
  expect(schedule.step("09:10").start).toMatchObject({ scheduledAt: "2027-01-01T09:10:00Z", trigger: "schedule" });
  expect(schedule.step("09:10:01", { active: {} })).toMatchObject({ start: undefined, ended: [] });
  expect(schedule.step("09:11", { active: { outcome: SUCCESS } }).ended).toMatchObject([SUCCESS]);
  expect(schedule.status).toMatchObject({
    lastRun: "2027-01-01T09:10:00Z",
    lastResult: "success",
    nextRun: "2027-01-01T09:20:00Z",
  });
});

test("a settled schedule's status stays the same to the letter", () => {
  const schedule = createSchedule();
  schedule.step("09:10", { request: "a" });
  const settled = formatYaml(schedule.step("09:11", { request: "a", active: { outcome: SUCCESS } }).status);
  expect(formatYaml(schedule.step("09:19", { request: "a" }).status)).toBe(settled);
});

describe("a run that has to wait for a slot", () => {
  test("says so, writes nothing more meanwhile, and then starts", () => {
    const schedule = createSchedule();
    const waiting = schedule.step("09:10", {}, planWait);
    expect(waiting.status).toMatchObject({ nextRun: "2027-01-01T09:10:00Z", conditions: [{ reason: "Queued" }] });
    expect(schedule.step("09:12", {}, planWait)).toEqual(waiting);
    expect(schedule.step("09:13").start).toMatchObject({ scheduledAt: "2027-01-01T09:10:00Z" });
    expect(schedule.status.conditions).toMatchObject([{ reason: "Scheduled" }]);
  });

  test("gives way to the next occurrence, and does not blame an outage", () => {
    const schedule = createSchedule();
    schedule.step("09:10", {}, planWait);
    schedule.step("09:21");
    expect(schedule.history()).toEqual(["09:20 running", "09:10 TooManyRuns"]);
  });

  test("keeps a request, and still records how the run before ended", () => {
    const schedule = createSchedule({ enabled: false });
    schedule.step("09:02", { request: "a" });
    const { ended } = schedule.step("09:03", { request: "b", active: { outcome: SUCCESS } }, planWait);
    expect(ended).toMatchObject([SUCCESS]);
    expect(schedule.step("09:04", { request: "b" }).start).toMatchObject({ trigger: "request" });
  });
});

describe("after downtime", () => {
  test("only the latest occurrence is made up for", () => {
    const schedule = createSchedule();
    expect(schedule.step("15:05").start).toMatchObject({ scheduledAt: "2027-01-01T15:00:00Z", trigger: "catch-up" });
    expect(schedule.history()).toEqual(["15:00 running", "09:10 Missed"]);
    expect(schedule.step("15:06", { active: { outcome: SUCCESS } }).start).toBeUndefined();
  });

  test.each([
    ["13:00:00", "12:00 running"],
    ["13:00:01", "12:00 Missed"],
  ])("at %s the noon run is: %s", (time, entry) => {
    const schedule = createSchedule({ cron: "0 12 * * *" });
    schedule.step(time);
    expect(schedule.history()).toEqual([entry]);
  });

  test("a run that the last leader began is interrupted, and not repeated", () => {
    const schedule = createSchedule();
    schedule.step("09:10");
    expect(schedule.step("09:10:15")).toMatchObject({ start: undefined, status: { lastResult: "interrupted" } });
  });

  test("a leader whose clock is behind does not announce the same occurrence again", () => {
    const schedule = createSchedule();
    schedule.step("09:10");
    expect(schedule.step("09:09:58").status.nextRun).toBe("2027-01-01T09:20:00Z");
  });
});

describe("an edit", () => {
  test.each([{ cron: "*/5 * * * *" }, { timezone: "Europe/Lisbon" }, { start: "2020-01-01" }])(
    "to %j fires nothing, even when overdue",
    (fields) => {
      const schedule = createSchedule();
      schedule.readiness = readinessOf(fields);
      expect(schedule.step("09:17")).toMatchObject({
        start: undefined,
        status: { nextRun: "2027-01-01T09:20:00Z", history: [] },
      });
    },
  );

  test("to the task loses no run", () => {
    const schedule = createSchedule();
    schedule.readiness = readinessOf({ task: "another" });
    expect(schedule.step("09:10").start).toBeDefined();
  });
});

test.each([
  ["Disabled", readinessOf({ enabled: false })],
  ["Suspended", SUSPENDED],
])("%s: nothing runs, and nothing is made up for afterwards", (reason, readiness) => {
  const schedule = createSchedule();
  expect(schedule.step("09:10", { readiness }).status).toMatchObject({
    nextRun: undefined,
    conditions: [{ status: "False", reason }],
  });
  expect(schedule.step("09:21").status).toMatchObject({
    nextRun: "2027-01-01T09:30:00Z",
    history: [],
    conditions: [{ status: "True" }],
  });
});

test("a run on a hibernated instance is skipped", () => {
  const schedule = createSchedule();
  expect(schedule.step("09:10", { readiness: readinessOf({}, true) }).start).toBeUndefined();
  expect(schedule.history()).toEqual(["09:10 Hibernated"]);
});

test("runs do not overlap, and a long one stays among the last ten", () => {
  const schedule = createSchedule({ cron: "* * * * *" }, "09:09");
  schedule.step("09:10");
  for (let minute = 11; minute <= 30; minute++)
    expect(schedule.step(`09:${minute}`, { active: {} }).start).toBeUndefined();
  schedule.step("09:30:30", { active: { outcome: SUCCESS } });
  expect(schedule.history()).toHaveLength(10);
  expect([schedule.history()[0], schedule.history()[9], schedule.status.lastResult]).toEqual([
    "09:30 Overlap",
    "09:10 success",
    "success",
  ]);
});

test("a request runs once, also while disabled, and is skipped with the reason while blocked", () => {
  const schedule = createSchedule({ enabled: false });
  expect(schedule.step("09:02", { request: "a" }).start).toMatchObject({ trigger: "request" });
  schedule.step("09:03", { request: "a", active: { outcome: SUCCESS } });
  schedule.step("09:04");
  schedule.step("09:05", { request: "b", readiness: SUSPENDED });
  schedule.step("09:06", { request: "b" });
  expect(schedule.history()).toEqual(["09:05 Suspended", "09:02 success"]);
});

test("a rule that has run its course is finished", () => {
  const schedule = createSchedule({ type: "rrule", rrule: "FREQ=DAILY;COUNT=1", start: "2027-01-01T09:10" });
  expect(schedule.step("09:10")).toMatchObject({
    start: {},
    status: { nextRun: undefined, conditions: [{ reason: "Finished" }] },
  });
});

// Berlin's clocks change at 01:00 UTC on both days.
test.each([
  ["2027-03-28", "30 2 * * *", ["01:30"]],
  ["2027-03-28", "*/30 * * * *", ["00:00", "00:30", "01:00", "01:30"]],
  ["2027-10-31", "30 2 * * *", ["00:30"]],
  ["2027-10-31", "*/30 * * * *", ["00:00", "00:30", "01:00", "01:30"]],
])("in the two hours around the clock change of %s, %s starts at %j", (day, cron, starts) => {
  const first = at(`${day}T00:00Z`) - 60_000;
  const schedule = createSchedule({ cron, timezone: "Europe/Berlin" }, formatTime(first));
  const started = [];
  for (let now = first; now < first + 2 * 3600_000; now += 60_000) {
    if (schedule.step(formatTime(now), { active: { outcome: SUCCESS } }).start)
      started.push(formatTime(now).slice(11, 16));
  }
  expect(started).toEqual(starts);
});

test("an edit to a COUNT that is used up says what it counts from", () => {
  const schedule = createSchedule();
  schedule.readiness = readinessOf({ cron: undefined, rrule: "FREQ=HOURLY;COUNT=3" });
  const [{ reason, message }] = schedule.step("09:05").status.conditions;
  expect([reason, message]).toEqual(["Finished", expect.stringMatching(/COUNT=3 from its creation.*later start/)]);
});
