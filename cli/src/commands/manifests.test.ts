import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const MAIN = fileURLToPath(new URL("../main.ts", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "humr-manifests-"));
afterAll(() => rmSync(folder, { recursive: true }));

function humr(command, files = {}, input = "") {
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return spawnSync(process.execPath, [MAIN, ...command.split(" ")], { cwd: folder, input, encoding: "utf8" });
}

const schedule = (name, ...lines) => `apiVersion: v1
kind: ConfigMap
metadata:
  name: ${name}
  labels: {humr.ai/type: agent-schedule, humr.ai/instance: notes}
data:
  spec.yaml: |
    ${["version: humr.ai/v1", "task: Résumé", ...lines].join("\n    ")}
`;
const daily = schedule("daily", "cron: 30 2 * * *", "timezone: europe/berlin", 'enabled: "true"');

describe("humr validate", () => {
  test("reads a file the same however an editor saved it", () => {
    const windows = `\uFEFF${daily.replaceAll("\n", "\r\n")}`;
    const files = {
      plain: daily,
      bom: windows,
      le: Buffer.from(windows, "utf16le"),
      be: Buffer.from(windows, "utf16le").swap16(),
      unmarked: Buffer.from(daily, "utf16le"),
    };
    const { status, stdout } = humr(`validate --json --strict - ${Object.keys(files).join(" ")}`, files, daily);
    const spec = expect.objectContaining({ task: "Résumé", timezone: "Europe/Berlin", enabled: true });
    expect(JSON.parse(stdout).map((result) => result.spec)).toEqual(Array(6).fill(spec));
    expect(status).toBe(0);
  });

  test("names the file, field and cause of each fault, and goes on to the next file", () => {
    const files = {
      bad: schedule("late", "cron: 0 25 * * *", "enabled: true"),
      latin1: Buffer.from(daily, "latin1"),
      empty: "",
      good: daily,
    };
    const { status, stdout, stderr } = humr("validate missing . bad latin1 empty good", files);
    expect(stderr.trim().split("\n")).toEqual([
      "missing: error: does not exist",
      ".: error: is a folder. Name the files in it",
      expect.stringContaining('bad: ConfigMap/late: error: spec.yaml: cron: has a bad hour field, "25"'),
      "latin1: error: is not UTF-8 text at line 9. Save it as UTF-8",
      "empty: error: holds no manifest",
    ]);
    expect(stdout).toMatch(/^good: ConfigMap\/daily is a valid schedule\n.*timezone: +Europe\/Berlin/s);
    expect(status).toBe(1);
  });

  test("fails on a warning only with --strict", () => {
    const files = { off: schedule("off-by-default", "cron: 0 9 * * *") };
    expect(humr("validate off", files)).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("warning: spec.yaml: enabled"),
    });
    expect(humr("validate --strict off").status).toBe(1);
  });
});

describe("humr schedule next", () => {
  const both = `${daily}---\n${schedule("once", "rrule: FREQ=DAILY;COUNT=1", "start: 2027-01-01", "enabled: true")}`;

  test("prints one UTC time a line, and nothing else", () => {
    const result = humr("schedule next - --from 2027-03-27T12:00:00+01:00 --count 2", {}, daily);
    expect(result).toMatchObject({ status: 0, stdout: "2027-03-28T01:30:00Z\n2027-03-29T00:30:00Z\n", stderr: "" });
  });

  test("asks which of several schedules is meant", () => {
    expect(humr("schedule next both", { both })).toMatchObject({
      status: 1,
      stdout: "",
      stderr: expect.stringContaining("(daily, once)"),
    });
  });

  test("prints no time for a schedule that has ended by then", () => {
    const result = humr("schedule next both --name once --from 2028-01-01", { both });
    expect(result).toMatchObject({ status: 0, stdout: "", stderr: expect.stringContaining("no further run") });
  });

  test.each(["--from yesterday", "--count 0"])("refuses %s", (option) => {
    const result = humr(`schedule next daily ${option}`, { daily });
    expect(result).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(option.split(" ")[0]) });
  });
});

test.each([
  ["instances", "notes.yaml"],
  ["schedules", "morning-digest.yaml"],
  ["templates", "template.yaml"],
  ["tenants", "tenant.yaml"],
])("the example in docs/%s.md is valid, and its humr commands print what it shows", (page, file) => {
  const text = readFileSync(new URL(`../../../docs/${page}.md`, import.meta.url), "utf8");
  const [, manifest] = /```yaml\n(.*?)```/s.exec(text);
  const validated = humr(`validate --strict ${file}`, { [file]: manifest });
  expect(validated).toMatchObject({ status: 0, stdout: expect.stringContaining("is a valid") });
  for (const [, command, stdout] of text.matchAll(/^\$ humr (.*?)\n(.*?)```/gms)) {
    expect(humr(command)).toMatchObject({ status: 0, stdout });
  }
});

test("humr owner refuses an empty subject, which is what an unset variable gives", () => {
  expect(humr("owner ")).toMatchObject({ status: 2, stdout: "" });
});
