import { ownerOf } from "@humr/crds/owner";
import { buildTable, wantsTable } from "./table.ts";
import { buildSelector, VIEWS } from "./views.ts";

const ada = { owner: ownerOf("ada") };
const object = (labels, rest = {}) => ({
  metadata: { name: "notes", creationTimestamp: "2030-01-01T00:00:00Z", labels: { "humr.ai/owner": "ada", ...labels } },
  ...rest,
});
const instance = object(
  { "humr.ai/type": "agent-instance" },
  {
    data: {
      "spec.yaml": "{version: humr.ai/v1, templateName: shell}",
      "status.yaml": "{version: humr.ai/v1, currentState: error, error: No image., conditions: []}",
    },
  },
);

test.each([
  ["configmaps", "their instance", instance, true],
  ["configmaps", "another's instance", object({ "humr.ai/type": "agent-instance", "humr.ai/owner": "bob" }), false],
  ["configmaps", "a ConfigMap of no type", object({}), false],
  [
    "configmaps",
    "one whose subject disagrees",
    { metadata: { ...instance.metadata, annotations: { "humr.ai/subject": "bob" } } },
    false,
  ],
  ["pods", "their agent's pod", object({ "humr.ai/key": "k" }), true],
  ["pods", "another's pod", object({ "humr.ai/key": "k", "humr.ai/owner": "bob" }), false],
  ["pods", "a pod that is no agent's", object({}), false],
])("of %s, whether a user sees %s", (plural, _name, given, isShown) => {
  expect(VIEWS[plural].show(given, ada)).toBe(isShown ? given : undefined);
});

test("a template shows neither its count of everyone's instances, nor that it changed", () => {
  const show = (instances, image = "a") => {
    const metadata = { name: "shell", resourceVersion: String(instances), managedFields: [{ time: instances }] };
    return JSON.stringify(VIEWS.agenttemplates.show({ metadata, spec: { image }, status: { instances } }, ada));
  };
  expect(show(9)).toBe(show(10));
  expect(JSON.parse(show(9))).toEqual({
    metadata: { name: "shell", resourceVersion: expect.stringMatching(/^\d+$/) },
    spec: { image: "a" },
  });
  expect(JSON.parse(show(9, "b")).metadata).not.toEqual(JSON.parse(show(9)).metadata);
});

test("a caller's selector comes after ours", () => {
  const ours = "humr.ai/owner=ada,humr.ai/type in (agent-instance,agent-schedule)";
  expect(buildSelector(VIEWS.configmaps, ada, " ")).toBe(ours);
  expect(buildSelector(VIEWS.configmaps, ada, "humr.ai/owner=bob")).toBe(`${ours},humr.ai/owner=bob`);
});

test("a table has a cell for each column, also for a spec that cannot be read", () => {
  const broken = { ...instance, data: { "spec.yaml": "[" } };
  const schedule = object({ "humr.ai/type": "agent-schedule", "humr.ai/instance": "notes" });
  const now = Date.parse("2030-01-01T03:30:00Z");
  const { columnDefinitions, rows } = buildTable(VIEWS.configmaps, [instance, broken, schedule], { now });
  expect([columnDefinitions.map(({ name }) => name), ...rows.map(({ cells }) => cells)]).toEqual([
    ["Name", "Type", "State", "Template", "Instance", "Next run", "Age", "Message"],
    ["notes", "instance", "error", "shell", "", "", "3h", "No image."],
    ["notes", "instance", "error", "", "", "", "3h", ""],
    ["notes", "schedule", "pending", "", "notes", "", "3h", ""],
  ]);
});

test.each([
  ["application/json;as=Table;v=v1;g=meta.k8s.io,application/json", true],
  ["application/json,application/json;as=Table;v=v1;g=meta.k8s.io", false],
  [undefined, false],
])("Accept: %s asks for a table: %s", (accept, expected) => expect(wantsTable(accept)).toBe(expected));
