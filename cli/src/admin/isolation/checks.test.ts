import { execFile } from "node:child_process";
import { createServer } from "node:net";
import { promisify } from "node:util";
import { listenOnLoopback } from "@humr/lib/test/support";
import { CHECKS, conclude, judge } from "./checks.ts";
import { buildDialCommand } from "./probe.ts";

/** The attempts on a cluster that enforces the policies, with some results changed. */
function attemptsWith(change) {
  const attempts = { agent: {}, gateway: {}, stranger: {} };
  for (const { from, to, control } of CHECKS) {
    attempts[from][to] = "timed out";
    attempts[control ?? from][to] = "connected";
  }
  for (const [from, results] of Object.entries(attempts)) {
    for (const to of Object.keys(results)) results[to] = change(from, to) ?? results[to];
  }
  return attempts;
}

test.each([
  ["the policies are enforced", () => undefined, [], "Isolation holds"],
  ["nothing is enforced", () => "connected", ["open"], "does not enforce NetworkPolicy"],
  [
    "one path is open",
    (from, to) => (from === "agent" && to === "onecli" ? "connected" : undefined),
    ["open"],
    "1 of the forbidden",
  ],
  ["a target is down", (_from, to) => (to === "postgresql" ? "ECONNREFUSED" : undefined), ["unproven"], "not proven"],
  ["nothing connects", () => "timed out", ["broken", "unproven"], "not proven"],
])("when %s", (_name, change, failures, conclusion) => {
  const verdicts = CHECKS.map((check) => judge(check, attemptsWith(change)));
  expect([...new Set(verdicts.map(({ state }) => state))].filter((state) => state !== "ok")).toEqual(failures);
  expect(conclude(CHECKS, verdicts)).toContain(conclusion);
});

test("the probe tells an open port from a closed one", async () => {
  const [open, closed] = await Promise.all([listenOnLoopback(createServer()), listenOnLoopback(createServer())]);
  await closed.close();
  const [, ...args] = buildDialCommand({
    open: { host: "127.0.0.1", port: open.port },
    closed: { host: "127.0.0.1", port: closed.port },
  });
  const { stdout } = await promisify(execFile)(process.execPath, args).finally(open.close);
  expect(JSON.parse(stdout)).toEqual({ open: "connected", closed: "ECONNREFUSED" });
});
