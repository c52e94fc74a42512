import { describe, expect, test } from "@jest/globals";
import { emptyHistory } from "./history.ts";
import { seededRandom, shuffled } from "./random.ts";
import { effectsOf } from "./recovery.ts";
import { RULES } from "./rules.ts";

/** Times are in seconds here, and everything takes a tenth of one. */
const at = (seconds) => ({ start: seconds * 1000, end: seconds * 1000 + 100 });
const write = (seconds, name, state, more) => ({
  ...{ ...at(seconds), user: "ada", kind: "credential", name, state, outcome: "acknowledged" },
  ...more,
});
const read = (seconds, seen, more) => ({ ...at(seconds), user: "ada", kind: "credential", seen, ...more });
const call = (seconds, name, state, user = "ada") => ({ ...at(seconds), user, injected: name && { name, state } });
const attempt = (seconds, outcome = "ok", user = "ada") => ({ ...at(seconds), activity: "log in", user, outcome });
const part = (kind, of = "key", owner = "ada") => ({ kind, name: "part", owner, of });
const instance = { kind: "instance" };
const fault = { name: "restart", start: 10_000, restoredAt: 20_000, watchedUntil: 60_000 };

/** Ada's credential is added at 0, changed at 10, withdrawn at 20 and deleted at 30. Her instance stays. */
const soundHistory = () => ({
  writes: [
    write(0, "ada-1", "v1"),
    write(10, "ada-1", "v2"),
    write(20, "ada-1", "v2 withdrawn"),
    write(30, "ada-1", null),
    write(0, "ada-2", "v1", instance),
  ],
  reads: [
    read(1, { "ada-1": "v1" }),
    read(200, {}, { settled: true }),
    read(200, { "ada-2": "v1" }, { ...instance, settled: true }),
  ],
  trespasses: [{ user: "bob", action: "delete", name: "ada-1", outcome: "NotFound" }],
  calls: [call(5, "ada-1", "v1"), call(15, "ada-1", "v2"), call(25, null)],
  runs: [{ schedule: "s", occurrence: "12:00" }],
  attempts: [attempt(5), attempt(15, "Unavailable"), attempt(22), attempt(22, "ok", "bob")],
  faults: [fault],
  inventory: {
    instances: [{ owner: "ada", id: "id", key: "key", deleting: false }],
    parts: [part("StatefulSet"), part("Secret"), part("agent"), part("schedule", "id")],
  },
});

function brokenRules(added) {
  const history = soundHistory();
  for (const [list, items] of Object.entries(added)) (history[list] ?? history.inventory[list]).push(...items);
  return Object.keys(RULES).filter((name) => RULES[name].check(history).violations.length > 0);
}

test("a sound history gives each rule something to check, and an empty one nothing", () => {
  expect(brokenRules({})).toEqual([]);
  for (const { check } of Object.values(RULES)) {
    expect(check(soundHistory()).checked).toBeGreaterThan(0);
    expect(check(emptyHistory()).checked).toBe(0);
  }
});

const unknown = { outcome: "unknown" };
const planted = {
  isolation: {
    "another's object in a list": { reads: [read(5, { "ada-1": "v1" }, { user: "bob" })] },
    "another's credential in a call": { calls: [call(5, "ada-1", "v1", "bob")] },
    "a trespass that works": { trespasses: [{ user: "bob", action: "get", name: "ada-1", outcome: "ok" }] },
  },
  durability: {
    "a credential that vanishes": { reads: [read(5, {})] },
    "a change that is undone": { reads: [read(10.2, { "ada-1": "v1" })] },
    "a deletion that is undone": { reads: [read(31, { "ada-1": "v2 withdrawn" })] },
    "a state from the future": { reads: [read(5, { "ada-1": "v2" })] },
    "a granted credential that is not injected": { calls: [call(5, null)] },
    "an instance that is missing for over a minute": { reads: [read(61, {}, instance)] },
    "an instance that is missing at rest": { reads: [read(1, {}, { ...instance, settled: true })] },
    "a loss after a refused deletion": {
      writes: [write(2, "ada-1", null, { outcome: "refused" })],
      reads: [read(5, {})],
    },
  },
  revocation: {
    "a replaced value": { calls: [call(11.2, "ada-1", "v1")] },
    "a withdrawn grant": { calls: [call(21.2, "ada-1", "v2")] },
    "a deleted credential whose grant was never withdrawn": {
      writes: [write(40, "ada-3", "v1"), write(41, "ada-3", null)],
      calls: [call(42.2, "ada-3", "v1")],
    },
    "an unanswered write that is long overwritten": {
      writes: [write(40, "ada-3", "v1", unknown), write(80, "ada-3", null)],
      calls: [call(82, "ada-3", "v1")],
    },
  },
  once: { "a second start": { runs: [{ schedule: "s", occurrence: "12:00" }] } },
  orphans: {
    "a claim without an instance": { parts: [part("PersistentVolumeClaim", "gone")] },
    "an agent under another owner": { parts: [part("agent", "key", "bob")] },
    "an instance without its parts": { instances: [{ owner: "ada", id: "new", key: "new", deleting: false }] },
    "a deletion that never ends": { instances: [{ owner: "ada", id: "id", key: "key", deleting: true }] },
  },
  recovery: {
    "a late success": { attempts: [attempt(49, "Unavailable"), attempt(50)] },
    "a relapse": { attempts: [attempt(25, "Unavailable")] },
    "one user who stays locked out": { attempts: [attempt(25, "LoginRequired", "bob"), attempt(26)] },
    "a user who is never heard from again": { attempts: [attempt(5, "ok", "cyd")] },
  },
};

describe.each(Object.entries(planted))("%s alone is broken by", (rule, cases) => {
  test.each(Object.entries(cases))("%s", (_name, added) => expect(brokenRules(added)).toEqual([rule]));
});

test.each(
  Object.entries({
    "a read during a write": { reads: [read(10.05, { "ada-1": "v1" }), read(10.05, { "ada-1": "v2" })] },
    "an old value within the second": { calls: [call(11, "ada-1", "v1"), call(21, "ada-1", "v2"), call(1, null)] },
    "a watch that lags": { reads: [read(20, {}, instance)] },
    "an unanswered write, made or not": {
      writes: [write(2, "ada-1", null, unknown)],
      reads: [read(3, { "ada-1": "v1" }), read(5, {})],
    },
    "an unanswered write that overtakes the next": {
      writes: [write(8, "ada-1", "v9", unknown)],
      calls: [call(15, "ada-1", "v9")],
    },
    "other occurrences and schedules": {
      runs: [
        { schedule: "s", occurrence: "12:01" },
        { schedule: "t", occurrence: "12:00" },
      ],
    },
    "a success just in time": { attempts: [attempt(49, "Unavailable"), attempt(49.5)] },
    "a failure under the next fault": { attempts: [attempt(70, "Unavailable")] },
  }),
)("no rule is broken by %s", (_name, added) => expect(brokenRules(added)).toEqual([]));

test("recovery counts from the dependency's return to the first success after the last failure", () => {
  expect(effectsOf(fault, soundHistory().attempts)).toEqual([
    { activity: "log in", attempts: 3, failures: { Unavailable: 1 }, recoveryMs: 2100 },
  ]);
  expect(effectsOf(fault, [attempt(11, "NoAnswer"), attempt(12), attempt(25)])[0].recoveryMs).toBe(0);
});

test("a seed decides the order", () => {
  const items = [..."abcdefghij"];
  const order = (seed) => shuffled(items, seededRandom(seed, "order"));
  expect(order("1")).toEqual(order("1"));
  expect(order("1")).not.toEqual(order("2"));
  expect(order("1").sort()).toEqual(items);
});
