import { describeFindings } from "./findings.ts";
import { checkManifests } from "./manifests.ts";

const custom = (kind, spec) => `{apiVersion: humr.ai/v1, kind: ${kind}, metadata: {name: a}, spec: {${spec}}}`;
const template = (fields) => custom("AgentTemplate", `image: a, ${fields}`);
const instance = (metadata) => `
apiVersion: v1
kind: ConfigMap
metadata: {name: notes, ${metadata}}
data: {spec.yaml: "{version: humr.ai/v1, templateName: shell}"}`;
const labelled = (labels) => instance(`labels: {humr.ai/type: agent-instance, ${labels}}`);
const check = (text) => checkManifests(text, new Date());

test("reads several documents and lists, and passes over what is not Humr's", () => {
  const others = [
    "{apiVersion: v1, kind: ConfigMap, metadata: {name: b}}",
    "{apiVersion: minio.min.io/v2, kind: Tenant}",
  ];
  const list = `{apiVersion: v1, kind: List, items: [${template("")}, ${custom("Tenant", "subject: ada, suspended: yes")}]}`;
  const manifests = check(["", labelled("humr.ai/owner: ada"), "# nothing", list, ...others].join("\n---\n"));
  expect(manifests.map(({ title, value, subject, faults }) => [title, value?.type, subject, faults])).toEqual([
    ["ConfigMap/notes", "agent-instance", "ada", []],
    ["AgentTemplate/a", "AgentTemplate", undefined, []],
    ["Tenant/a", "Tenant", undefined, []],
    ["ConfigMap/b", undefined, undefined, []],
    ["document 5", undefined, undefined, []],
  ]);
});

test.each([
  ["metadata.labels[humr.ai/type]: must be", instance("")],
  ["must be text: put the value in quotes", labelled("humr.ai/owner: 1234")],
  ["must be at most 63", labelled("humr.ai/owner: 'f:ldap:ada'")],
  ["may hold 32 KiB", instance(`labels: {humr.ai/type: agent-instance}, annotations: {a: ${"x".repeat(40_000)}}`)],
  [
    "humr owner SUB",
    instance("labels: {humr.ai/type: agent-instance, humr.ai/owner: ada}, annotations: {humr.ai/subject: bob}"),
  ],
  ['metadata.lables: is not a known field; the nearest known name is "labels"', instance("lables: {}")],
  ['write "|" after the key', "{apiVersion: v1, kind: ConfigMap, metadata: {name: a}, data: {spec.yaml: {a: b}}}"],
  ["belongs in a ConfigMap's data", "version: humr.ai/v1\ntemplateName: shell"],
  ["kind: must be ConfigMap", labelled("").replace("ConfigMap", "Secret")],
  ["metadata.name: is required", labelled("").replace("name: notes,", "")],
  ["is not a Kubernetes object", "hello"],
  ["kind: must be AgentTemplate or Tenant", custom("AgentInstance", "")],
  ["spec.image: is required", custom("AgentTemplate", "")],
  ['spec.idleTimout: is not a known field; the nearest known name is "idleTimeout"', template("idleTimout: 1h")],
  ["spec.port: must be a number", template("port: '80'")],
  ["spec.env[0].name: is set by Humr", template("env: [{name: no_proxy}]")],
  ["spec.mounts: has the same path twice", template("mounts: [{path: /a}, {path: /a}]")],
  ["spec.mounts[0].path: must be an absolute path", template("mounts: [{path: /a/../b}]")],
  ["spec.probes.readiness: must have exactly one", template("probes: {readiness: {}}")],
  ["spec.trigger.timeout: must be longer than 0", template("trigger: {timeout: 0s}")],
  ["spec.trigger.timeout: must be a duration", template("trigger: {timeout: soon}")],
  ["spec.resources.limits.cpu: must be a quantity", template("resources: {limits: {cpu: 0.5}}")],
  ["purge needs suspended", custom("Tenant", "subject: ada, purge: true")],
])("refuses: %s", (fault, text) => {
  const [{ value, faults }] = check(text);
  expect(describeFindings(faults)).toContain(fault);
  expect(value).toBeUndefined();
});

test("warns of a misspelt label", () => {
  expect(describeFindings(check(labelled("humr.ai/onwer: ada"))[0].warnings)).toContain(
    'nearest known name is "humr.ai/owner"',
  );
});
