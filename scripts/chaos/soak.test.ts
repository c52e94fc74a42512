import { expect, test } from "@jest/globals";
import { checkFlatness, parseMetrics } from "./flatness.ts";
import { checkLeaks } from "./leaks.ts";

const LEVEL = { residentMiB: 120, heapMiB: 40, sockets: 50, timers: 20 };

/** Twenty minutes, with a sample every five seconds. */
const soak = (change) =>
  Array.from({ length: 240 }, (_, step) => {
    const { pod = "gateway", ...metrics } = change(step);
    return { pod, at: step * 5000, metrics: { ...LEVEL, ...metrics } };
  });

test.each([
  ["a level", () => ({}), []],
  ["a warm-up", (step) => ({ residentMiB: 60 + Math.min(step, 60) }), []],
  ["garbage", (step) => ({ heapMiB: 40 + (step % 50) }), []],
  ["a burst", (step) => ({ sockets: step > 230 ? 500 : 50 }), []],
  [
    "a leak under garbage",
    (step) => ({ heapMiB: 40 + (step % 20) + step / 20 }),
    ["heapMiB of gateway grew from 43 to 49"],
  ],
  ["growing memory", (step) => ({ residentMiB: 120 + step / 5 }), ["residentMiB of gateway grew from 138 to 162"]],
  ["a socket leak", (step) => ({ sockets: 50 + step / 10 }), ["sockets of gateway grew from 59 to 71"]],
  ["a timer leak", (step) => ({ timers: 20 + step / 10 }), ["timers of gateway grew from 29 to 41"]],
  [
    "a restart",
    (step) => ({ pod: step < 150 ? "old" : "new" }),
    ["old did not run throughout", "new did not run throughout"],
  ],
])("flatness: %s", (_name, change, violations) => {
  expect(checkFlatness(soak(change)).violations).toEqual(violations);
});

test("a page of metrics is read, and one without memory is refused", () => {
  const page = `# HELP process_open_fds Open files\nprocess_open_fds 31\nprocess_resident_memory_bytes 2097152
nodejs_heap_size_used_bytes 1048576\nnodejs_active_resources{type="PipeWrap"} 2\nnodejs_active_resources{type="Timeout"} 7`;
  expect(parseMetrics(page)).toEqual({ residentMiB: 2, heapMiB: 1, sockets: 31, timers: 7 });
  expect(() => parseMetrics("process_open_fds 31")).toThrow("process_resident_memory_bytes");
});

const SECRET = "s3cret/with+signs?0123456789";
const search = (text) => checkLeaks([{ name: "logs", text, marker: "a-marker" }], new Map([[SECRET, "a password"]]));

test.each([
  SECRET,
  encodeURIComponent(SECRET),
  Buffer.from(SECRET).toString("hex"),
  ...["", "x", "x:"].flatMap((user) =>
    ["base64", "base64url"].map((code) => Buffer.from(user + SECRET).toString(code)),
  ),
])("a secret is found as %s", (spelling) => {
  expect(search(`a-marker ${spelling}`).violations).toEqual(["The logs hold a password"]);
});

test("any token is found, and a search that misses its marker fails", () => {
  expect(search("a-marker").violations).toEqual([]);
  expect(search(`a-marker ${btoa('{"alg":"RS256"}')}.${btoa('{"sub":"adam1"}')}.`).violations).toEqual([
    "The logs hold a token",
  ]);
  expect(search("").violations).toEqual(["The search did not find its marker in the logs"]);
});
