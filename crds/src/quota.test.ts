import { countsAsRunning, demandOf, findExcess, formatAmounts, NOTHING, standingOf, sumAmounts } from "./quota.ts";
import { templateSpecSchema } from "./template.ts";

const template = (fields) => templateSpecSchema.parse({ image: "agent:1", ...fields });

test("a Tenant overrides the defaults field by field, upwards too, and the strictest of several wins", () => {
  const tenants = [
    { quota: { instances: 50, memory: "2G" }, suspended: false, purge: false },
    { quota: { memory: "2Gi", schedules: 0 }, suspended: true, purge: false },
  ];
  expect(standingOf({ instances: 5, schedules: 9, cpu: "2" }, tenants)).toEqual({
    quota: { instances: 50, schedules: 0, cpu: "2", memory: "2G" },
    suspended: true,
    purge: false,
  });
});

test("an instance counts its volumes always, and its requests (or else limits) while it has a pod", () => {
  const spec = template({
    resources: { requests: { cpu: "0.25" }, limits: { cpu: 2, memory: "512Mi" } },
    mounts: [
      { path: "/a", persist: true },
      { path: "/b", persist: true, size: "512Mi" },
      { path: "/c", size: "1Ti" },
    ],
  });
  const resting = { instances: 1, runningInstances: 0, schedules: 0, cpu: "0", memory: "0", storage: "10752Mi" };
  expect(formatAmounts(demandOf(spec, false))).toEqual(resting);
  expect(formatAmounts(demandOf(spec, true))).toEqual({
    ...resting,
    runningInstances: 1,
    cpu: "250m",
    memory: "512Mi",
  });
});

test("three tenths of a core fit a quota of 0.3 exactly, and a fourth does not", () => {
  const one = demandOf(template({ resources: { requests: { cpu: "0.1" } } }), true);
  expect(findExcess({ cpu: "0.3" }, sumAmounts([one, one]), one)).toBeUndefined();
  expect(findExcess({ cpu: "0.3" }, sumAmounts([one, one, one]), one)).toBe(
    "This would pass the quota for CPU, which is 0.3.",
  );
});

test("a limit that is already passed refuses only what adds to it", () => {
  const used = { ...NOTHING, instances: 9 };
  expect(findExcess({ instances: 0 }, used, { schedules: 1 })).toBeUndefined();
  expect(findExcess({ instances: 0 }, used, { instances: 1 })).toContain("instances, which is 0");
});

test.each([
  ["running", undefined, true],
  ["hibernated", undefined, false],
  ["running", { currentState: "sleeping" }, false],
  ["running", { currentState: "error" }, false],
  ["running", { currentState: "error", startingSince: "2027-01-01T00:00:00Z" }, true],
  ["hibernated", { currentState: "hibernating" }, true],
])("wanting %s with status %j counts as running: %s", (desiredState, status, expected) => {
  expect(countsAsRunning(desiredState, status)).toBe(expected);
});
