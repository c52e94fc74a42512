import { parseInstanceSpec } from "@humr/crds/instance";
import { parseInstanceStatus } from "@humr/crds/instance-status";
import { ownerMetadata, ownerOf } from "@humr/crds/owner";
import { formatYaml } from "@humr/crds/yaml";
import { KubeError, KubeUnavailableError } from "@humr/lib/kube/errors";
import { describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { createInstanceSchema, toInstance } from "./instances.ts";
import { explainKubeError } from "./kube-errors.ts";
import { Owned } from "./owned.ts";
import { OwnedStore } from "./owned-store.ts";
import { editSpec, updateScheduleSchema } from "./schedules.ts";

const version = "humr.ai/v1";
const kind = {
  type: "agent-instance",
  noun: "instance",
  parseSpec: parseInstanceSpec,
  parseStatus: parseInstanceStatus,
};

function read({ spec = {}, status = undefined, labels = {}, annotations = {}, before = undefined } = {}) {
  const owner = ownerMetadata("alice");
  return Owned.read(
    kind,
    {
      metadata: {
        name: "inst-1",
        labels: { "humr.ai/type": "agent-instance", ...owner.labels, ...labels },
        annotations: { ...owner.annotations, "humr.ai/key": "k".repeat(32), ...annotations },
      },
      data: {
        "spec.yaml": formatYaml({ version, templateName: "shell", ...spec }),
        "status.yaml": status && formatYaml({ version, ...status }),
      },
    },
    before,
  );
}

describe("a ConfigMap", () => {
  test("of the right type with a clear owner is theirs", () => expect(read().owner.subject).toBe("alice"));

  test("is kept without what others put on it, and its spec is parsed again only if that changed", () => {
    const before = read({ annotations: { "example.com/note": "long" } });
    expect(Object.keys(before.metadata.annotations)).toEqual(["humr.ai/subject", "humr.ai/key"]);
    expect(read({ status: { currentState: "running" }, before }).spec).toBe(before.spec);
    expect(read({ spec: { name: "New" }, before }).spec.name).toBe("New");
  });

  test.each([
    ["of another type", { labels: { "humr.ai/type": "agent-schedule" } }],
    ["with no owner", { labels: { "humr.ai/owner": undefined } }],
    ["whose label and subject disagree", { annotations: { "humr.ai/subject": "bob" } }],
  ])("%s is nobody's", (_name, changes) => expect(read(changes)).toBeUndefined());
});

describe("an instance", () => {
  const ready = { type: "Ready", status: "True", reason: "Running", message: "Up.", lastTransitionTime: "" };
  const running = { currentState: "running", conditions: [ready] };

  test.each([
    ["that is new", {}, { name: "inst-1", state: "starting", reason: null }],
    ["that runs", { status: running }, { state: "running", reason: "Running", message: "Up." }],
    [
      "just told to hibernate",
      { spec: { desiredState: "hibernated" }, status: running },
      { state: "hibernating", reason: null, message: null },
    ],
    [
      "with a faulty spec",
      { spec: { image: "other" }, status: running },
      { state: "error", reason: "InvalidSpec", message: expect.stringContaining("image"), templateName: null },
    ],
  ])("%s is shown so", (_name, given, shown) => {
    const instance = toInstance(read(given));
    expect(instance).toMatchObject(shown);
    expect(JSON.stringify(instance)).not.toContain("k".repeat(32));
  });

  test("with a faulty spec is not overwritten by an edit", () => {
    expect(() => read({ spec: { image: "other" } }).requireSpec()).toThrow("cannot be edited");
  });

  test("gives back the text that it was given", async () => {
    const pieces = [
      "\n",
      "\r",
      " ",
      "\t",
      "\uFEFF",
      "\u2028",
      "#",
      ": ",
      "- ",
      "'",
      '"',
      "\\",
      "~",
      "null",
      "no",
      "07",
      "é",
      "---",
    ];
    const roundTrip = (text) => {
      const spec = createInstanceSchema.parse({
        name: "a",
        templateName: "shell",
        description: text,
        env: [{ name: "A", value: text }],
      });
      expect(toInstance(read({ spec }))).toMatchObject({ description: text, env: [{ name: "A", value: text }] });
    };
    await fc.assert(fc.property(fc.string({ unit: fc.constantFrom(...pieces) }), roundTrip), { seed: 1, numRuns: 500 });
  });
});

describe("an edit of a schedule", () => {
  const spec = {
    type: "cron",
    cron: "0 9 * * *",
    start: "2030-01-01",
    timezone: "Asia/Tokyo",
    task: "Read",
    enabled: true,
  };

  test.each([
    ["leaves what it does not name", { name: "New" }, { ...spec, name: "New" }],
    ["clears with null", { start: null }, { ...spec, start: undefined }],
    [
      "switches the kind of rule",
      { rrule: "FREQ=DAILY" },
      { ...spec, type: "rrule", rrule: "FREQ=DAILY", cron: undefined },
    ],
    [
      "turns new quiet hours on",
      { quietHours: [{ startTime: "22:00", endTime: "07:00" }] },
      { ...spec, quietHours: [{ startTime: "22:00", endTime: "07:00", enabled: true }] },
    ],
  ])("%s", (_name, input, edited) => {
    const { id, ...fields } = updateScheduleSchema.parse({ id: "a", ...input });
    expect(editSpec(spec, fields)).toEqual(edited);
  });
});

const denied = (webhook, text) =>
  new KubeError(400, { message: `admission webhook "${webhook}" denied the request: ${text}` });

test.each([
  [denied("validate.humr.ai", "cron: is required"), "InvalidInput", "cron: is required"],
  [denied("validate.humr.ai", "The quota of instances is 2"), "QuotaExceeded", "quota of instances"],
  [denied("policy.example.test", "internal detail"), "Misconfigured", "administrator"],
  [new KubeError(403, { message: "internal account cannot create configmaps" }), "Misconfigured", "administrator"],
  [new KubeError(403, { message: "exceeded quota: internal-limits" }), "QuotaExceeded", "no room"],
  [new KubeError(500, { message: "failed calling webhook at internal.svc" }), "Unavailable", "Try again"],
  [new KubeUnavailableError("internal address"), "Unavailable", "Try again"],
])("the failure %s is told as %s", (error, reason, words) => {
  expect(explainKubeError(error)).toMatchObject({ reason, message: expect.stringContaining(words) });
  expect(explainKubeError(error).message).not.toContain("internal");
});

test("a deletion that another replica announces shows before the watch brings it", async () => {
  let announce;
  const changes = { emit: () => undefined, onNotice: (listener) => (announce = listener) };
  const store = new OwnedStore({ ...kind, topic: "instances" }, undefined, changes);
  const [name, resourceVersion, alice] = ["inst-1", "7", { owner: ownerOf("alice") }];
  store.cache.observe("ADDED", { metadata: { ...read().metadata, uid: "now", resourceVersion } });
  const listAfterDeletionOf = (deletedUid) => {
    announce({ owner: "alice", topic: "instances", object: { name, resourceVersion, deletedUid } });
    return store.list(alice);
  };
  expect(await listAfterDeletionOf("an earlier one of that name")).toHaveLength(1);
  expect(await listAfterDeletionOf("now")).toEqual([]);
});

test("a spec that is too large is refused by the field that makes it so", async () => {
  const store = new OwnedStore(kind, {}, { onNotice: () => undefined }, {});
  const env = Array.from({ length: 30 }, (_, n) => ({ name: `A${n}`, value: "x".repeat(10_000) }));
  const creation = { newName: () => "inst-1", spec: { version, templateName: "shell", description: "Long", env } };
  await expect(store.create({ owner: ownerOf("alice") }, creation)).rejects.toThrow(
    "env: is too long: the whole is larger than 256 KiB",
  );
});

test("a PATH that counts on being expanded is refused with the reason, and one in full is taken", () => {
  const create = (value) =>
    createInstanceSchema.safeParse({ name: "a", templateName: "a", env: [{ name: "PATH", value }] });
  expect(create("$PATH:/x").error.issues).toMatchObject([
    { path: ["env", 0, "value"], message: expect.stringContaining("not expanded") },
  ]);
  expect(create("/usr/bin:/x").success).toBe(true);
});
