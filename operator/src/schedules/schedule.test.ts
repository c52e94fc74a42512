import { Instance } from "../instances/instance.ts";
import { assessSchedule, readSchedule } from "./schedule.ts";

function build(name, spec, { owner = "ada", second = 5, ...more } = {}) {
  const labels = { "humr.ai/owner": owner, "humr.ai/instance": "notes" };
  const metadata = { name, labels, creationTimestamp: `2027-01-01T00:00:0${second}Z`, ...more };
  return { metadata, data: { "spec.yaml": `{version: humr.ai/v1, ${spec}}` } };
}
const scheduleOf = (options, name = "digest") => build(name, "cron: '@daily', enabled: true", options);
const instanceOf = (options, state = "running") =>
  new Instance(build("notes", `templateName: a, desiredState: ${state}`, options));

function assess({ schedule = scheduleOf(), others = [], suspended = false, ...given }) {
  const standing = { quota: { schedules: 1 }, suspended };
  const siblings = [schedule, ...others].map((object) => readSchedule(object));
  return assessSchedule(siblings[0], { instance: instanceOf(), standing, siblings, ...given });
}

test.each([
  ["its owner's instance", {}, undefined],
  ["no instance", { instance: undefined }, "InstanceNotFound"],
  ["someone else's instance", { instance: instanceOf({ owner: "bob" }) }, "InstanceNotFound"],
  [
    "an instance whose owner is unclear",
    { instance: instanceOf({ annotations: { "humr.ai/subject": "bob" } }) },
    "InstanceNotFound",
  ],
  ["an instance that is being deleted", { instance: instanceOf({ deletionTimestamp: "now" }) }, "InstanceNotFound"],
  [
    "no owner, like its instance",
    { schedule: scheduleOf({ owner: "" }), instance: instanceOf({ owner: "" }) },
    "OwnerMissing",
  ],
  [
    "a forged subject",
    { schedule: scheduleOf({ owner: "bob", annotations: { "humr.ai/subject": "ada" } }) },
    "OwnerMismatch",
  ],
  ["a rule that never fires", { schedule: build("digest", "cron: 0 0 30 2 *") }, "InvalidSpec"],
  ["a suspended owner", { suspended: true }, "Suspended"],
  ["an older schedule that fills the quota", { others: [scheduleOf({ second: 4 }, "z")] }, "QuotaExceeded"],
  ["a newer schedule past the quota", { others: [scheduleOf({ second: 6 }, "a")] }, undefined],
])("a schedule with %s", (_name, given, reason) => {
  expect(assess(given).blocker?.reason).toBe(reason);
});

test("what is kept of a schedule is small, however large it is stored", () => {
  const ballast = "x".repeat(90_000);
  const annotations = { note: ballast, "humr.ai/run-requested": ballast };
  const object = build("digest", `cron: '@daily', task: ${ballast}`, { annotations });
  const kept = readSchedule({ ...object, data: { ...object.data, stray: ballast } });
  expect(kept.content.spec.cron).toBe("@daily");
  expect(JSON.stringify(kept).length).toBeLessThan(1000);
});

test("an edit is read anew, and a change of status is not", () => {
  const first = readSchedule(scheduleOf());
  const withStatus = { ...scheduleOf(), data: { ...scheduleOf().data, "status.yaml": "new" } };
  expect(readSchedule(withStatus, first).content).toBe(first.content);
  expect(readSchedule(build("digest", "cron: '@hourly'"), first).content.spec.cron).toBe("@hourly");
});

test("hibernation does not block a schedule, so that its runs are recorded as skipped", () => {
  expect(assess({ instance: instanceOf({}, "hibernated") })).toMatchObject({
    hibernated: true,
    spec: { enabled: true },
  });
});
