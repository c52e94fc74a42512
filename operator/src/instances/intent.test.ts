import { decideIntent } from "./intent.ts";

const MINUTE = 60_000;
const asleep = { currentState: "sleeping", sleepingSince: new Date(90 * MINUTE).toISOString() };

/** At minute 100, with a time-out of 10 minutes and a pod that has been Ready since minute 0. */
function decide({ desiredState = "running", status = { currentState: "running" }, activity, ...circumstances }) {
  const usual = {
    suspended: false,
    idleTimeoutMs: 10 * MINUTE,
    readySinceMs: 0,
    leadingSinceMs: 0,
    nowMs: 100 * MINUTE,
  };
  return decideIntent(
    { spec: { desiredState }, status, lastActivityMs: activity && activity * MINUTE },
    { ...usual, ...circumstances },
  );
}

test.each([
  ["never used", {}, "sleep"],
  ["used just outside the time-out", { activity: 90 }, "sleep"],
  ["used within the time-out", { activity: 91 }, "run"],
  ["only lately Ready", { activity: 1, readySinceMs: 95 * MINUTE }, "run"],
  ["still waking", { activity: 1, readySinceMs: undefined }, "run"],
  ["Ready, but nobody was told yet", { status: { currentState: "starting" } }, "run"],
  ["no time-out", { idleTimeoutMs: 0 }, "run"],
  ["a connection renewed 30 s ago, under a time-out of a second", { activity: 99.5, idleTimeoutMs: 1000 }, "run"],
  ["renewals may have failed until a moment ago", { activity: 1, leadingSinceMs: 99.5 * MINUTE }, "run"],
  ["asleep", { status: asleep, activity: 89 }, "sleep"],
  ["asleep, then used", { status: asleep, activity: 99 }, "run"],
  ["asleep, then used by a gateway whose clock is behind", { status: asleep, activity: 89.8 }, "run"],
  ["hibernated, then used", { desiredState: "hibernated", activity: 100 }, "hibernate"],
  ["suspended, then used", { suspended: true, activity: 100 }, "suspend"],
])("%s", (_name, situation, mode) => {
  expect(decide(situation).mode).toBe(mode);
});

test("it says when to look again", () => {
  expect(decide({ activity: 95 }).idleAtMs).toBe(105 * MINUTE);
});

test("a sleep outlasts a suspension, but not a hibernation", () => {
  expect(decide({ status: asleep, suspended: true }).sleepingSince).toBe(asleep.sleepingSince);
  expect(decide({ status: asleep, desiredState: "hibernated" }).sleepingSince).toBeUndefined();
});
