import { expect, test } from "@jest/globals";
import { formatBytes, formatDuration, formatElapsed, formatHost, formatRelative, parseFaults } from "./format.ts";

test.each([
  [-5, "just now"],
  [10, "just now"],
  [40, "in under a minute"],
  [-300, "5 minutes ago"],
  [7200, "in 2 hours"],
  [-3 * 86_400, "3 days ago"],
])("%d seconds from now is %s", (seconds, text) => {
  expect(formatRelative(seconds * 1000, 0)).toBe(text);
});

test("amounts take the largest unit that fits", () => {
  expect([0, 1023, 2 ** 25, 2 ** 30].map(formatBytes)).toEqual([
    "0",
    `${(1023).toLocaleString()} B`,
    "32 MiB",
    "1 GiB",
  ]);
  expect([90, 3600, 5400, 172_800].map(formatDuration)).toEqual(["90 seconds", "1 hour", "90 minutes", "2 days"]);
  expect([42.4, 3000, 119_600].map(formatElapsed)).toEqual(["42 ms", "3 s", "2 min 0 s"]);
});

test.each([
  ["example.com", 443, "example.com"],
  ["example.com", 8443, "example.com:8443"],
  ["2001:db8::1", 443, "[2001:db8::1]"],
  ["2001:db8::1", 8443, "[2001:db8::1]:8443"],
])("%s with port %d is %s", (host, port, text) => {
  expect(formatHost({ host, port })).toBe(text);
});

test.each([
  ["There is no such rule.", [{ text: "There is no such rule." }]],
  ["hostPattern: is not a host; try one", [{ path: "hostPattern", text: "Host: is not a host; try one" }]],
  ["injectionConfig.valueFormat: must contain {value}", [{ path: "format", text: "Format: must contain {value}" }]],
  ["The host must not include a path", [{ path: "hostPattern", text: "The host must not include a path" }]],
  ["The path must have no host", [{ path: "pathPattern", text: "The path must have no host" }]],
  ["envMappings.0.envName: is odd", [{ path: "envNames", text: "Placeholder variables: is odd" }]],
  [
    "env.0.name: is taken; quietHours[1].endTime: must differ",
    [
      { path: "env.0.name", text: "Variable 1 name: is taken" },
      { path: "quietHours.1.endTime", text: "Quiet hours 2 end time: must differ" },
    ],
  ],
])("the faults in %j are told apart", (message, faults) => {
  expect(parseFaults(message)).toEqual(faults);
});
