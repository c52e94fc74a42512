import { spawnSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildTrigger, findUnfinished } from "./trigger.ts";

const TASK = `$(exit 1) "it's" \n é`;
const input = {
  scheduleName: "digest",
  instanceName: "notes",
  spec: { type: "heartbeat", task: TASK, mcpServers: { docs: { type: "http", url: "https://docs.example" } } },
  run: { scheduledAt: "2027-01-01T09:00:00Z" },
  runId: "abc",
  fileStamp: 1234,
};
const payload = {
  schedule: "digest",
  instanceId: "notes",
  type: "heartbeat",
  timestamp: "2027-01-01T09:00:00Z",
  task: TASK,
  mcpServers: [{ name: "docs", type: "http", url: "https://docs.example" }],
};
const execute = ({ command: [program, ...args], stdin }) =>
  spawnSync(program, args, { input: stdin, encoding: "utf8" });

test("a command gets its arguments as they are, the run's id and the payload, and keeps its exit code", () => {
  const script =
    "console.log(JSON.stringify([process.argv[1], process.env.HUMR_RUN_ID, JSON.parse(fs.readFileSync(0))])); process.exitCode = 3";
  const { status, stdout } = execute(buildTrigger({ command: [process.execPath, "-e", script, "$HOME *"] }, input));
  expect([status, ...JSON.parse(stdout)]).toEqual([3, "$HOME *", "abc", payload]);
});

test("without a command, a file that Humr's images accept is delivered", () => {
  const folder = mkdtempSync(join(tmpdir(), "humr-trigger-"));
  try {
    const directory = join(folder, "not yet", ".triggers");
    const trigger = buildTrigger({ directory }, input);
    expect([execute(trigger).status, trigger.result, readdirSync(directory)]).toEqual([0, "delivered", ["1234.json"]]);
    expect(JSON.parse(readFileSync(join(directory, "1234.json")))).toEqual({ ...payload, type: "cron" });
  } finally {
    rmSync(folder, { recursive: true });
  }
});

test("the longest task arrives byte for byte, and a command need not read it", () => {
  const task = "\\n%s \u0001\u0081é😀\u2028\t".repeat(10_000).slice(0, 100_000).toWellFormed();
  const long = { ...input, spec: { task } };
  const trigger = buildTrigger({ command: ["cat"] }, long);
  expect(execute(trigger)).toMatchObject({ status: 0, stdout: trigger.stdin });
  expect(execute(buildTrigger({ command: ["true"] }, long)).status).toBe(0);
});

test.each([0, 20, -1])("a payload that is cut at %d starts no command and delivers no file", (end) => {
  const directory = mkdtempSync(join(tmpdir(), "humr-trigger-"));
  try {
    const triggers = [{ directory }, { command: ["touch", join(directory, "started")] }].map((settings) =>
      buildTrigger(settings, input),
    );
    const statuses = triggers.map(({ command, stdin }) => execute({ command, stdin: stdin.slice(0, end) }).status);
    expect([statuses, readdirSync(directory)]).toEqual([[1, 1], []]);
    triggers.forEach(execute);
    expect(readdirSync(directory)).toEqual(["1234.json", "started"]);
  } finally {
    rmSync(directory, { recursive: true });
  }
});

test("only a run with no exit code can have left processes", () => {
  const [current, skipped] = [{ result: "running", startedAt: "3" }, { result: "skipped" }];
  const interrupted = { result: "interrupted", startedAt: "1" };
  expect(findUnfinished([current, skipped, interrupted])).toBe(interrupted);
  expect(findUnfinished([current, { result: "failed", startedAt: "2", exitCode: 1 }, interrupted])).toBeUndefined();
});
