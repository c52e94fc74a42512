import * as fc from "fast-check";
import { checkConfigMap } from "./config-map.ts";
import { describeFindings } from "./findings.ts";
import { parseInstanceSpec } from "./instance.ts";
import { formatYaml } from "./yaml.ts";

const build =
  (labels, base) =>
  (lines, { name = "notes", ...more } = {}) => ({
    metadata: { name, labels },
    data: { "spec.yaml": `version: humr.ai/v1\n${base}\n${lines}` },
    ...more,
  });
const instance = build({ "humr.ai/type": "agent-instance" }, "templateName: shell");
const schedule = build({ "humr.ai/type": "agent-schedule", "humr.ai/instance": "notes" }, "cron: 0 12 * * *");
const withSpec = (text) => instance("", { data: { "spec.yaml": text } });
const env = (value) => ({ env: [{ name: "A", value }] });

test.each([
  ["defaults", instance(""), { desiredState: "running", env: [] }],
  ["any letter case", instance("desiredState: ' Hibernated'"), { desiredState: "hibernated" }],
  ["a number, as written", instance("env: [{name: A, value: 1.10}]"), env("1.10")],
  ["leading zeros", instance("env: [{name: A, value: 007}]"), env("007")],
  ["a boolean as text", instance("env: [{name: A, value: True}]"), env("True")],
  ["a variable reference as text", instance("env: [{name: A, value: $(B)}]"), env("$(B)")],
  ["empty fields", instance("description:\nenv:\n- name: A\n  value:"), env("")],
  [
    "a byte-order mark and CRLF",
    withSpec("\uFEFFversion: humr.ai/v1\r\ntemplateName: a\r\ndescription: |\r\n  b\r\n"),
    { description: "b\n" },
  ],
  ["JSON", withSpec('{"version": "humr.ai/v1", "templateName": "a"}'), { templateName: "a" }],
  ["a quoted boolean", schedule('enabled: "true"'), { enabled: true, type: "cron", timezone: "UTC" }],
  ["a YAML 1.1 boolean", schedule("enabled: Off"), { enabled: false }],
  ["a zone in lower case", schedule("enabled: yes\ntimezone: america/new_york"), { timezone: "America/New_York" }],
  [
    "unquoted times",
    schedule("enabled: true\nquietHours: [{startTime: 21:00, endTime: 7:30, enabled: true}]"),
    { quietHours: [{ startTime: "21:00", endTime: "07:30" }] },
  ],
])("understands %s", (_name, configMap, spec) => {
  expect(checkConfigMap(configMap)).toMatchObject({ value: { spec }, faults: [], warnings: [] });
});

test.each([
  [
    instance("desiredstate: running"),
    'spec.yaml: desiredstate: is not a known field and is ignored; the nearest known name is "desiredState"',
  ],
  [instance("template: other"), '"templateName"'],
  [
    instance("env: [{name: A, vaule: b}]"),
    'env[0].vaule: is not a known field and is ignored; the nearest known name is "value"',
  ],
  [instance("env: [{name: A}, {name: A}]"), "env[0]: is ignored"],
  [instance("__proto__: {a: b}\nconstructor: c"), "__proto__: is not a known field"],
  [schedule(""), "enabled: is missing, so the schedule is disabled"],
  [schedule("enabled: true\nquietHours: [{startTime: 1:00, endTime: 2:00}]"), "quietHours[0].enabled: is missing"],
  [schedule("enabled: true\nrrule: FREQ=DAILY"), "cron: is ignored, because the type is rrule"],
])("accepts with a warning %#: %p", (configMap, warning) => {
  const { value, warnings } = checkConfigMap(configMap);
  expect(describeFindings(warnings)).toContain(warning);
  expect(value).toBeDefined();
});

const aliases = [..."bcdefghij"].map((name, index) => `${name}: &${name} [${`*${"abcdefghi"[index]},`.repeat(9)}]`);

test.each([
  ["must be agent-instance or agent-schedule", { metadata: { name: "a" } }],
  ["A template is an AgentTemplate", build({ "humr.ai/type": "agent-template" }, "")("")],
  ["metadata.name: must be at most 52", instance("", { name: "a".repeat(53) })],
  ["starting with a letter", instance("", { name: "1st" })],
  ["metadata.name", schedule("", { name: ".." })],
  ["humr.ai/instance]: is required", build({ "humr.ai/type": "agent-schedule" }, "cron: '@daily'")("")],
  ["immutable: cannot be true", instance("", { immutable: true })],
  ["binaryData", instance("", { binaryData: { "spec.yaml": "AA==" } })],
  ["spec.yaml: is missing", instance("", { data: {} })],
  ["spec.yaml: is empty", withSpec("# nothing")],
  ["must be a map", withSpec("- a")],
  ["one YAML document", instance("---\na: b")],
  ["version: is required and must be humr.ai/v1; spec.yaml: templateName: is required", withSpec("name: a")],
  ["line 3, column 1: a field is given twice", instance("templateName: b")],
  ['starts with "*" or "@" in quotes', withSpec("cron: */5 * * * *")],
  ["remove the Markdown fence", withSpec("```yaml\na: b\n```")],
  ["no-break space", withSpec("a:\u00A0b\nc: d")],
  ["desiredState: must be running or hibernated", instance("desiredState: paused")],
  ["image: cannot be chosen", instance("image: busybox")],
  ["secretRef: is not supported", instance("secretRef: theirs")],
  ["env[0].valueFrom: is not supported", instance("env: [{name: A, valueFrom: {secretKeyRef: {name: a}}}]")],
  ["env[0].name: https_proxy is set by Humr", instance("env: [{name: https_proxy}]")],
  ["HUMR_ANYTHING is set by Humr", instance("env: [{name: HUMR_ANYTHING}]")],
  ["PORT is set by Humr", instance("env: [{name: ' PORT'}]")],
  ["env: must be a list", instance("env: {A: b}")],
  ["env: must be at most 64 items", instance(`env: [${"{name: A},".repeat(65)}]`)],
  ["aliases that expand too far", instance("env: &loop [*loop]")],
  ["aliases that expand too far", instance(["a: &a []", ...aliases].join("\n"))],
  ["more than 10 YAML documents", instance("---\n".repeat(60_000))],
  ["line 3, column 17: a field is given twice", instance("env: [{name: A, name: B}]")],
  ["larger than 256 KiB", instance(`# ${"é".repeat(140_000)}`)],
  ["nested more than 32 levels", instance(`a: ${"[".repeat(100_000)}`)],
  ["more than 10000 YAML tokens", instance(`a: [${"b,".repeat(100_000)}]`)],
  ["aliases that expand too far", instance(["a: &a [x]", ...aliases].join("\n"))],
  ["enabled: must be true or false", schedule("enabled: maybe")],
  ['timezone: "Mars/Olympus" is not a time zone', schedule("timezone: Mars/Olympus")],
  ["is not a time zone", schedule("timezone: '+02:00'")],
  ["endTime: must differ", schedule("quietHours: [{startTime: 7:00, endTime: '07:00'}]")],
  ["startTime: must be a time of day", schedule("quietHours: [{startTime: 9pm, endTime: '07:00'}]")],
  ["rrule: is required for type rrule", schedule("type: rrule")],
  ["mcpServers.a.url: is required", schedule("mcpServers: {a: {type: http}}")],
  ["spec.yaml: rrule: can never fire", schedule("rrule: FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30")],
])("refuses: %s", (fault, configMap) => {
  const { value, faults } = checkConfigMap(configMap);
  expect(describeFindings(faults)).toContain(fault);
  expect(value).toBeUndefined();
});

test("a schedule that has run its course stays valid, though the same one would be refused as new", () => {
  const configMap = schedule("rrule: FREQ=DAILY;UNTIL=20200201");
  expect(checkConfigMap(configMap).faults).toHaveLength(1);
  configMap.metadata.creationTimestamp = "2020-01-01T00:00:00Z";
  expect(checkConfigMap(configMap).faults).toEqual([]);
});

test("any text that is written into a spec reads back unchanged", async () => {
  const unit = fc.constantFrom(..."a \t\n\r:#-*'\"\\~\uFEFF\u0085\u2028é", "null", "---", "no", "1");
  const property = fc.property(fc.string({ unit }), (value) => {
    const spec = {
      version: "humr.ai/v1",
      templateName: "shell",
      desiredState: "running",
      description: value,
      ...env(value),
    };
    expect(parseInstanceSpec(formatYaml(spec)).value).toEqual(spec);
  });
  await fc.assert(property, { seed: 1, numRuns: 1000, examples: [[" \n"], ["\u2028\uFEFF"]] });
});

test("any mixture of YAML gives a value or a fault, and never throws", async () => {
  const unit = fc.constantFrom(
    ..."[]{}:,-?|>'\" \n",
    "env",
    "name",
    "&a ",
    "*a",
    "<<: ",
    "!!binary ",
    "!!set ",
    "%YAML 1.1\n---\n",
  );
  const isTaken = (text) => {
    const { value, faults } = checkConfigMap(instance(text));
    expect(value === undefined).toBe(faults.length > 0);
    return value !== undefined;
  };
  const property = fc.property(fc.string({ unit, maxLength: 20, size: "max" }), (text) => void isTaken(text));
  await fc.assert(property, { seed: 1, numRuns: 1000 });
  expect(["env: []", "name: &a 'name'\nenv: [{name: *a}]", "? name\n: >\n  env"].map(isTaken)).not.toContain(false);
});

test("an edit that leaves a schedule no further run draws a warning", () => {
  const labels = { "humr.ai/type": "agent-schedule", "humr.ai/instance": "notes" };
  const edited = {
    metadata: { name: "daily", labels, creationTimestamp: "2030-01-01T09:00:00Z" },
    data: { "spec.yaml": "{version: humr.ai/v1, enabled: true, rrule: FREQ=DAILY;COUNT=3}" },
  };
  const warningsOn = (day) => checkConfigMap(edited, new Date(day)).warnings.map(({ message }) => message);
  expect(warningsOn("2030-01-02")).toEqual([]);
  expect(warningsOn("2030-02-01")).toEqual([expect.stringContaining("COUNT=3 from its creation")]);
});

test.each([
  ["PATH", "$PATH:/x", 1],
  ["PYTHONPATH", "/x:${PYTHONPATH}", 1],
  ["PATH", "/usr/bin:/x", 0],
  ["PASSWORD", "a$PASSWORD", 0],
])("%s=%s is kept as text, with %i warnings", (name, value, count) => {
  const spec = JSON.stringify({ version: "humr.ai/v1", templateName: "shell", env: [{ name, value }] });
  const metadata = { name: "notes", labels: { "humr.ai/type": "agent-instance" } };
  const checked = checkConfigMap({ metadata, data: { "spec.yaml": spec } });
  expect([checked.value.spec.env, checked.warnings.length]).toEqual([[{ name, value }], count]);
});
