import { checkConfigMap } from "@humr/crds/config-map";
import { ownerLabel } from "@humr/crds/owner";
import { formatYaml } from "@humr/crds/yaml";
import { describe, expect, test } from "@jest/globals";
import { convertTemplate } from "./old-template.ts";
import { planAdoption } from "./plan.ts";
import { judgeSurroundings } from "./surroundings.ts";

const KEY = "0123456789abcdef0123456789abcdef";
const TEMPLATE = {
  image: "claude-code:1",
  mounts: [{ path: "/workspace", persist: true }, { path: "/home/agent/", persist: true }, { path: "/tmp" }],
  resources: { requests: { cpu: "250m" } },
  securityContext: { runAsNonRoot: true },
};

const object = (kind, name, labels = {}, rest = {}) => ({
  kind,
  ...rest,
  metadata: { name, uid: `${kind}/${name}`, labels, ...rest.metadata },
});
const specOf = (spec) => formatYaml({ version: "humr.ai/v1", ...spec });
const configMap = (name, labels, spec, metadata = {}) =>
  object("configMaps", name, labels, { metadata, data: { "spec.yaml": specOf(spec) } });
const template = (spec = {}, labels = {}) =>
  configMap("claude", { "humr.ai/type": "agent-template", ...labels }, { ...TEMPLATE, ...spec });
const instance = (name = "notes", spec = {}, labels = {}, metadata = {}) =>
  configMap(
    name,
    { "humr.ai/type": "agent-instance", "humr.ai/template": "claude", ...labels },
    { templateName: "claude", desiredState: "running", ...spec },
    metadata,
  );
const schedule = (spec = {}, on = "notes") =>
  configMap(
    `${on}-daily`,
    { "humr.ai/type": "agent-schedule", "humr.ai/instance": on },
    { cron: "0 9 * * *", enabled: true, ...spec },
  );
const claim = (volume, of = "notes") => object("claims", `${volume}-${of}-0`, { "humr.ai/instance": of });
const workload = (spec = {}) =>
  object(
    "workloads",
    "notes",
    { "humr.ai/instance": "notes" },
    {
      metadata: { ownerReferences: [{ uid: "configMaps/notes" }] },
      spec: { template: { spec: { containers: [{ volumeMounts: [{ name: "data", mountPath: "/data" }] }] } }, ...spec },
    },
  );
const children = () => [
  workload(),
  object("services", "notes", { "humr.ai/instance": "notes" }),
  object("policies", "notes-egress", { "humr.ai/instance": "notes" }),
  claim("workspace"),
  claim("home-agent-"),
];

function surveyOf(objects) {
  const kinds = ["configMaps", "templates", "workloads", "services", "policies", "claims"];
  const named = (kind) => objects.filter((each) => each.kind === kind).map((each) => [each.metadata.name, each]);
  return Object.fromEntries(kinds.map((kind) => [kind, new Map(named(kind))]));
}
const plan = (objects, byName = {}, fallback = "ada") =>
  planAdoption(surveyOf(objects), { byName: new Map(Object.entries(byName)), fallback: fallback ?? undefined });
const stepsOf = (planned) => Object.values(planned).flat();

/** Each write of a plan, as a change to a list of objects. */
function writesOf(planned) {
  const patch =
    (name, metadata, data = {}) =>
    (objects) =>
      objects.map((each) => {
        if (each.metadata.name !== name || !["configMaps", "claims"].includes(each.kind)) return each;
        const merged = (field) => ({ ...each.metadata[field], ...metadata[field] });
        const changed = { ...each.metadata, ...metadata, labels: merged("labels"), annotations: merged("annotations") };
        return { ...each, metadata: changed, data: { ...each.data, ...data } };
      });
  return stepsOf(planned).flatMap(({ template: made, claims = [], leftovers = [], handover, item }) => [
    ...(made ? [(objects) => [...objects, { kind: "templates", ...made }]] : []),
    ...claims.map(({ name, metadata }) => patch(name, metadata)),
    ...leftovers.map(
      ({ uid }) =>
        (objects) =>
          objects.filter(({ metadata }) => metadata.uid !== uid),
    ),
    ...(handover ? [patch(item.name, handover.metadata, handover.spec && { "spec.yaml": handover.spec })] : []),
  ]);
}
const after = (objects, writes = writesOf(plan(objects))) => writes.reduce((state, write) => write(state), objects);
const find = (objects, name) => objects.find((each) => each.metadata.name === name);

describe("an instance", () => {
  const world = [template(), instance("notes", { secretRef: "keys" }), schedule(), ...children(), claim("data")];

  test("gets its owner, and its claims get that owner, its key and their paths", () => {
    const subject = "f:ldap:ada";
    const adopted = after(world, writesOf(plan(world, { notes: subject })));
    const { labels, annotations } = find(adopted, "notes").metadata;
    expect([labels["humr.ai/owner"], annotations["humr.ai/subject"]]).toEqual([ownerLabel(subject), subject]);
    const identity = { "humr.ai/owner": ownerLabel(subject), "humr.ai/key": annotations["humr.ai/key"] };
    expect(adopted.filter(({ kind }) => kind === "claims").map(({ metadata }) => metadata)).toMatchObject(
      ["/workspace", "/home/agent", "/data"].map((path) => ({
        labels: identity,
        annotations: { "humr.ai/mount-path": path },
      })),
    );
    expect(find(adopted, "notes-daily").metadata.labels["humr.ai/owner"]).toBe(ownerLabel(subject));
    expect(adopted.filter(({ kind }) => ["workloads", "services", "policies"].includes(kind))).toEqual([]);
    expect(checkConfigMap(find(adopted, "notes"))).toMatchObject({ faults: [], warnings: [] });
  });

  test("ends the same wherever a run stops, and a further run writes nothing but tells the same", () => {
    const writes = writesOf(plan(world));
    const whole = after(world);
    expect(writes).toHaveLength(9);
    for (const stop of writes.keys()) expect(after(after(world, writes.slice(0, stop)))).toEqual(whole);
    expect(writesOf(plan(whole, {}, "bob"))).toEqual([]);
    expect(stepsOf(plan(whole)).map(({ item }) => item)).toEqual(
      stepsOf(plan(world)).map(({ item }) => ({ ...item, outcome: "unchanged", changes: [] })),
    );
  });

  test("takes its claims along if an interrupted run named another owner", () => {
    const adopted = after(after(world, writesOf(plan(world, {}, "bob")).slice(0, 3)));
    expect(new Set(adopted.flatMap(({ metadata }) => metadata.labels?.["humr.ai/owner"] ?? []))).toEqual(
      new Set(["ada"]),
    );
  });

  test("takes no claim, Service or policy that only has a likely name", () => {
    const others = [claim("home", "agent-notes"), object("services", "notes"), object("claims", "db-notes-0")];
    const { instances, strays } = plan([template(), instance(), ...others, object("claims", "workspace-notes-0")]);
    expect(instances[0].item.changes).toEqual(["Keep the claim workspace-notes-0 for /workspace"]);
    expect(strays).toMatchObject([{ item: { name: "home-agent-notes-0", outcome: "skipped" } }]);
  });

  test("that was made here inherits nothing from an old one of its name, but one labelled by hand is finished", () => {
    const owned = instance("notes", {}, { "humr.ai/owner": "bob" }, { annotations: { "humr.ai/key": KEY } });
    expect(plan([template(), owned, claim("workspace")]).instances).toEqual([]);
    expect(plan([template(), owned, ...children()]).instances).toMatchObject([
      { item: { owner: "bob" }, claims: Array(2).fill({ metadata: { labels: { "humr.ai/key": KEY } } }) },
    ]);
  });

  test("no longer goes with its template's ConfigMap, and tells of Helm", () => {
    const metadata = { ownerReferences: [{ kind: "ConfigMap" }], annotations: { "meta.helm.sh/release-name": "team" } };
    const [{ handover, item }] = plan([template(), instance("notes", {}, {}, metadata)]).instances;
    expect(handover).toMatchObject({ metadata: { ownerReferences: [] }, spec: undefined });
    expect(item.notes).toEqual([expect.stringContaining('Helm manages it ("team")')]);
  });

  test("loses only what cannot carry over, and no note shows a value", () => {
    const env = [
      { name: "LEVEL", value: "1.10" },
      { name: "https_proxy", value: "http://x:s3cret@old" },
      { name: "a.b", value: "s3cret" },
      { name: "API_KEY", value: "s3cret" },
      { name: "DIR", value: "$(HOME)/x" },
    ];
    const old = instance("notes", {
      env,
      enabledMcpServers: ["search"],
      templateName: undefined,
      desiredState: "hibernated",
    });
    const { notes } = plan([template(), old]).instances[0].item;
    expect(checkConfigMap(find(after([template(), old]), "notes")).value.spec).toEqual({
      version: "humr.ai/v1",
      templateName: "claude",
      desiredState: "hibernated",
      env: [env[0], env[3], env[4]],
    });
    expect(notes.map((note) => note.split(" ", 2).join(" "))).toEqual([
      "env https_proxy",
      'env "a.b"',
      "env API_KEY",
      "env DIR",
      "enabledMcpServers is",
    ]);
    expect(notes.join()).not.toContain("s3cret");
  });

  const retention = { persistentVolumeClaimRetentionPolicy: { whenDeleted: "Delete" } };
  test.each([
    ["has no template", [instance()], "failed", "is missing"],
    ["has a faulty template", [template({ image: undefined }), instance()], "failed", "cannot be converted"],
    ["is immutable", [template(), { ...instance(), immutable: true }], "failed", "immutable"],
    ["would lose its claims", [template(), instance(), workload(retention)], "failed", "Retain"],
    [
      "shares a stranger's name",
      [template(), instance(), object("workloads", "notes")],
      "failed",
      "not this instance's",
    ],
    [
      "lost its owner here",
      [template(), instance("notes", {}, {}, { annotations: { "humr.ai/key": KEY } })],
      "failed",
      "Put that back",
    ],
    [
      "has an unclear owner",
      [template(), instance("notes", {}, { "humr.ai/owner": "sha256-1" })],
      "failed",
      "is a hash",
    ],
    ["is of a later Humr", [template(), instance("notes", { agentId: "agent-1" })], "skipped", "later Humr"],
  ])("is not touched, nor is its schedule, if it %s", (_, objects, outcome, why) => {
    const { instances, schedules } = plan([...objects, schedule(), claim("workspace")]);
    expect(instances[0].item).toMatchObject({ outcome, notes: [expect.stringContaining(why)] });
    expect(writesOf({ instances, schedules })).toEqual([]);
  });
});

test("the mapping comes first, and without --owner the rest is left", () => {
  const world = [template(), instance("one"), instance("two")];
  const owners = (planned) => planned.instances.map(({ item }) => item.owner ?? item.outcome);
  expect(owners(plan(world, { two: "bob" }))).toEqual(["ada", "bob"]);
  expect(owners(plan(world, { two: "bob" }, null))).toEqual(["skipped", "bob"]);
  expect(owners(plan(after(world), { two: "bob" }))).toEqual(["ada", "failed"]);
  expect(() => plan(world, { tow: "bob" })).toThrow(
    'names "tow", which is no instance or schedule; the nearest name is two',
  );
});

describe("a schedule", () => {
  const adopt = (old) => {
    const world = [template(), instance(), old];
    const { value } = checkConfigMap(find(after(world), old.metadata.name));
    return { ...plan(world).schedules[0].item, spec: value?.spec };
  };

  test.each([
    [
      "a heartbeat",
      { type: "heartbeat", cron: "*/90 * * * *" },
      { changes: [], notes: [], spec: { type: "heartbeat" } },
    ],
    [
      "a zone in the rule",
      { cron: "CRON_TZ=Asia/Tokyo 0 9 * * *" },
      { spec: { cron: "0 9 * * *", timezone: "Asia/Tokyo", enabled: true } },
    ],
    [
      "a zone that had no effect",
      { timezone: "Asia/Tokyo" },
      { spec: { timezone: "UTC" }, notes: [expect.stringContaining("no effect")] },
    ],
    [
      "a rule that is too quick",
      { cron: "@every 10s" },
      { changes: [], notes: [expect.stringContaining("until its owner fixes")] },
    ],
  ])("with %s fires when it did, or says why not", (_, spec, expected) => {
    expect(adopt(schedule(spec))).toMatchObject({ outcome: "adopted", owner: "ada", ...expected });
  });

  test("follows an instance that an admin gave an owner, but not a later one of that name", () => {
    const old = schedule();
    old.metadata.creationTimestamp = "2026-04-09T00:00:00Z";
    const ownerWith = (creationTimestamp) =>
      plan([instance("notes", {}, { "humr.ai/owner": "bob" }, { creationTimestamp }), old]).schedules[0].item.owner;
    expect(["2026-04-08T00:00:00Z", "2027-01-01T00:00:00Z"].map(ownerWith)).toEqual(["bob", "ada"]);
  });

  test("that outlived its instance says so", () => {
    expect(adopt(schedule({}, "gone")).notes).toEqual([expect.stringContaining("outlived")]);
  });
});

describe("a template", () => {
  test("runs the same pod", () => {
    const env = [
      { name: "A", value: "1" },
      { name: "NO_PROXY", value: "x" },
      { name: "A", value: "2" },
    ];
    const securityContext = { readOnlyRootFilesystem: true };
    const { spec, notes } = convertTemplate(
      specOf({ ...TEMPLATE, name: "Claude", init: "echo $HOME\n", env, securityContext, mcpServers: { search: {} } }),
    );
    expect(spec).toMatchObject({
      displayName: "Claude",
      init: "echo $HOME\n",
      env: [{ name: "A", value: "2" }],
      mounts: [
        { path: "/workspace", persist: true },
        { path: "/home/agent", persist: true },
        { path: "/tmp", persist: false },
      ],
      resources: { requests: { cpu: "250m" } },
      idleTimeout: "0",
      trigger: { directory: "/workspace/.triggers" },
    });
    expect(spec.securityContext).toBeUndefined();
    expect(notes.join("\n")).toMatch(
      /NO_PROXY is dropped.*\nmcpServers.*"search".*\n.*runAsUser.*\nreadOnlyRootFilesystem/,
    );
    expect(convertTemplate(specOf({ image: "bare" })).spec.mounts).toEqual([]);
  });

  test("never replaces an AgentTemplate, and an owner's is not published", () => {
    const existing = object("templates", "claude", {}, { spec: { image: "ours:2" } });
    const planned = plan([template(), existing, instance(), claim("workspace")]);
    expect(planned.templates[0].item.notes[0]).toContain('Its image is "ours:2"');
    expect(planned.instances[0].item.notes).toEqual([expect.stringContaining("persistent mount at /workspace")]);
    expect(writesOf({ templates: planned.templates })).toEqual([]);
    expect(writesOf(plan([template({}, { "humr.ai/owner": "bob" })]))).toEqual([]);
  });
});

describe("the surroundings", () => {
  const pod = (env) => ({
    metadata: { name: "pod" },
    spec: { containers: [{ env: Object.entries(env).map(([name, value]) => ({ name, value })) }] },
  });
  const operator = pod({ AGENTS_NAMESPACE: "agents", DEFAULT_QUOTA: '{"runningInstances": 2}' });
  const world = [template(), instance("a"), instance("b"), instance("c", { desiredState: "hibernated" })];
  const low = { subject: "ada", quota: { instances: 2, cpu: "400m", storage: "50Gi" } };

  test.each([
    ["all is well", [operator, pod({ HUMR_AGENT_NAMESPACE: "other" })], [], undefined, undefined],
    ["the old controller runs", [operator, pod({ HUMR_AGENT_NAMESPACE: "agents" })], [], "still runs", undefined],
    ["the owner is being purged", [operator], [{ subject: "ada", purge: true }], "says purge", undefined],
    [
      "the operator serves another namespace",
      [pod({ AGENTS_NAMESPACE: "other" })],
      [],
      undefined,
      "agents.namespace to agents",
    ],
    ["pods cannot be listed", undefined, [], undefined, "see to it yourself"],
    [
      "the quota is too low",
      [operator],
      [low],
      undefined,
      "(instances 3 of 2, cpu 500m of 400m, storage 60Gi of 50Gi)",
    ],
  ])("when %s", (...[, pods, tenants, obstacle, warning]) => {
    expect(judgeSurroundings({ namespace: "agents", pods, tenants }, surveyOf(world), plan(world))).toEqual({
      obstacle: obstacle && expect.stringContaining(obstacle),
      warnings: warning ? [expect.stringContaining(warning)] : [],
    });
  });
});
