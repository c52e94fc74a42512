import { once } from "node:events";
import { connect } from "node:tls";
import { writeFileSync } from "node:fs";
import { ownerLabel } from "@humr/crds/owner";
import { requestJson } from "@humr/lib/http";
import { createCa, createFolder } from "@humr/lib/test/certificates";
import { createTestService, eventually } from "@humr/lib/test/support";
import * as fc from "fast-check";
import { Agent } from "undici";
import { configWith, createWorld, instanceOf, keyOf } from "../../test/world.ts";
import { startWebhook } from "./server.ts";

const FUZZ_RUNS = Number(process.env.FUZZ_RUNS ?? 1);
const VERBS = { gitops: ["act-for"], admin: ["administer"] };
const [ALICE, BOB] = ["humr:alice", "humr:bob"];
const [folder, service] = [createFolder(), createTestService()];
let ca, config, port, dispatcher, world;

beforeAll(async () => {
  ca = await createCa("webhook");
  const { cert, key } = await ca.issue(["127.0.0.1"]);
  config = configWith({
    WEBHOOK_PORT: "0",
    TLS_CERT_FILE: folder.write(cert),
    TLS_KEY_FILE: folder.write(key),
    DEFAULT_QUOTA: '{"instances": 2}',
  });
  const isAllowed = async ({ username }, verb) => {
    if (username === "unanswerable") throw new Error("The API server is down");
    return VERBS[username]?.includes(verb) ?? false;
  };
  port = await startWebhook(config, service, { isAllowed, resources: () => world.caches });
  dispatcher = new Agent({ connect: { ca: ca.cert } });
});
beforeEach(() => {
  world = createWorld();
  world.put("templates", { metadata: { name: "shell" }, spec: { image: "agent:1" } });
});
afterAll(async () => {
  await Promise.all([service.stop(), dispatcher.close()]);
  folder.remove();
});

const post = (path, json) => requestJson(`https://127.0.0.1:${port}${path}`, { json, dispatcher });

/** Takes a write through both webhooks: `{stored, warnings}`, or `{refusal}`. */
async function write(username, given, oldObject = null) {
  const object = structuredClone(given);
  let response;
  for (const path of object ? ["/mutate", "/validate"] : ["/validate"]) {
    ({ response } = (await post(path, { request: { uid: "1", userInfo: { username }, object, oldObject } })).json);
    if (!response.allowed) return { refusal: response.status.message };
    for (const { path, value } of JSON.parse(atob(response.patch ?? "") || "[]")) {
      (path === "/data" ? object : object.metadata)[path.split("/").at(-1)] = value;
    }
  }
  return { stored: object, warnings: response.warnings };
}

function edit(object, { labels, annotations, data, ...metadata }) {
  const old = object.metadata;
  return {
    metadata: {
      ...old,
      ...metadata,
      labels: { ...old.labels, ...labels },
      annotations: { ...old.annotations, ...annotations },
    },
    data: { ...object.data, ...data },
  };
}
const expectOutcome = ({ refusal }, expected) => expect(refusal ?? "allowed").toContain(expected);

const fresh = instanceOf("notes");
const live = edit(instanceOf("notes", { owner: "alice", key: keyOf(1) }), {
  finalizers: ["humr.ai/cleanup"],
  data: { "status.yaml": "old" },
});
const schedule = {
  metadata: { name: "daily", labels: { "humr.ai/type": "agent-schedule", "humr.ai/instance": "notes" } },
  data: { "spec.yaml": '{version: humr.ai/v1, cron: "@daily"}' },
};

test.each([
  ["the caller", ALICE, {}, "alice"],
  ["a caller whose subject is no label", "humr:f:ldap:alice", {}, "f:ldap:alice"],
  ["the caller's own hash", "humr:a@b", { labels: { "humr.ai/owner": ownerLabel("a@b") } }, "a@b"],
  ["a label alone", "gitops", { labels: { "humr.ai/owner": "bob" } }, "bob"],
  ["an annotation alone", "gitops", { annotations: { "humr.ai/subject": "b@c" } }, "b@c"],
])("the owner is stamped from %s", async (_name, caller, change, subject) => {
  expect((await write(caller, edit(fresh, change))).stored.metadata).toMatchObject({
    labels: { "humr.ai/owner": ownerLabel(subject) },
    annotations: { "humr.ai/subject": subject, "humr.ai/key": expect.stringMatching(/^[0-9a-f]{32}$/) },
    finalizers: ["humr.ai/cleanup"],
  });
});

const ownedByBob = { labels: { "humr.ai/owner": "bob" }, annotations: { "humr.ai/subject": "bob" } };

test.each([
  [ALICE, ownedByBob, "act-for"],
  ["bob", ownedByBob, "act-for"],
  [BOB, ownedByBob, "allowed"],
  [
    ALICE,
    { labels: { "humr.ai/owner": "bob" }, annotations: { "humr.ai/subject": "alice" } },
    "is not the one for the subject",
  ],
  [ALICE, { labels: { "humr.ai/owner": "" } }, "is missing"],
  ["humr:", {}, "must name the owner"],
  ["admin", {}, "must name the owner"],
  [ALICE, { annotations: { "humr.ai/key": keyOf(1) } }, "set by Humr"],
  [ALICE, { finalizers: ["humr.ai/cleanup"] }, "set by Humr"],
  ["gitops", { ...ownedByBob, data: { "status.yaml": "" } }, "set by Humr"],
  ["admin", { ...ownedByBob, data: { "status.yaml": "" } }, "allowed"],
  [ALICE, { labels: { "humr.ai/type": "agent-instnace" } }, "must be agent-instance"],
  ["admin", { labels: { "humr.ai/type": "agent-template" } }, "allowed"],
  [ALICE, { data: { "spec.yaml": "{version: humr.ai/v1, templateName: shell, secretRef: x}" } }, "secretRef"],
])("a create by %s with %j: %s", async (caller, change, expected) => {
  expectOutcome(await write(caller, edit(fresh, change)), expected);
});

const activity = { annotations: { "humr.ai/last-activity": "now" } };

test.each([
  [ALICE, activity, "allowed"],
  ["gitops", activity, "allowed"],
  ["admin", activity, "allowed"],
  [BOB, activity, "Only its owner"],
  [BOB, ownedByBob, "Only its owner"],
  [ALICE, ownedByBob, "cannot be changed"],
  ["admin", ownedByBob, "cannot be changed"],
  [ALICE, { labels: { "humr.ai/owner": undefined } }, "cannot be changed"],
  [ALICE, { labels: { "humr.ai/type": undefined } }, "cannot be changed"],
  [ALICE, { labels: { "humr.ai/type": "agent-schedule" } }, "cannot be changed"],
  [ALICE, { annotations: { "humr.ai/key": undefined } }, "cannot be changed"],
  ["admin", { annotations: { "humr.ai/key": keyOf(2) } }, "cannot be changed"],
  [ALICE, { finalizers: [] }, "cannot be changed"],
  ["gitops", { finalizers: [] }, "cannot be changed"],
  ["admin", { finalizers: [] }, "allowed"],
  [ALICE, { data: { "status.yaml": undefined } }, "cannot be changed"],
  [ALICE, { data: { "spec.yaml": "{" } }, "not valid YAML"],
])("an update by %s with %j: %s", async (caller, change, expected) => {
  expectOutcome(await write(caller, edit(live, change), live), expected);
});

test("only the owner deletes, and only an admin deletes or adopts what has no owner", async () => {
  expectOutcome(await write(ALICE, null, live), "allowed");
  expectOutcome(await write(BOB, null, live), "Only its owner");
  expectOutcome(await write("gitops", null, fresh), "Only its owner");
  expectOutcome(await write(BOB, edit(fresh, ownedByBob), fresh), "Only its owner");
  expectOutcome(await write("admin", edit(fresh, ownedByBob), fresh), "allowed");
});

test("a replace with the original file keeps the stamps, for its owner alone", async () => {
  expect((await write(ALICE, fresh, live)).stored).toEqual(live);
  expectOutcome(await write(BOB, fresh, live), "Only its owner");
});

test("a replace keeps a schedule's status, also when the file names the subject", async () => {
  const file = edit(schedule, ownedByBob);
  const stored = edit(file, { data: { "status.yaml": "old" } });
  expect((await write(BOB, file, stored)).stored.data).toEqual(stored.data);
  expectOutcome(await write(BOB, edit(file, { data: { "status.yaml": "forged" } }), stored), "cannot be changed");
});

test("an instance with a broken spec can still be annotated", async () => {
  const broken = edit(live, { data: { "spec.yaml": "{" } });
  expectOutcome(await write(ALICE, edit(broken, activity), broken), "allowed");
});

test("a schedule may come before its instance, but not sit on someone else's", async () => {
  expect((await write(BOB, schedule)).warnings).toEqual([expect.stringContaining("the schedule is disabled")]);
  world.put("instances", live);
  expectOutcome(await write(BOB, schedule), "must have one owner");
  expectOutcome(await write(ALICE, schedule), "allowed");
});

test("a full quota or a suspension refuses early, and only warns an admin", async () => {
  for (const name of ["one", "two"]) world.put("instances", instanceOf(name, { owner: "bob" }));
  expectOutcome(await write(BOB, fresh), "quota for instances, which is 2");
  expect((await write("admin", edit(fresh, ownedByBob))).warnings).toEqual([expect.stringContaining("quota")]);
  expectOutcome(await write(ALICE, fresh), "allowed");
  world.put("tenants", { metadata: { name: "alice" }, spec: { subject: "alice", suspended: true } });
  expectOutcome(await write(ALICE, fresh), "suspended");
});

test("it fails closed, and refuses what is no review", async () => {
  const request = { uid: "1", userInfo: { username: "unanswerable" }, oldObject: live };
  expect((await post("/validate", { request })).status).toBe(500);
  expect((await post("/validate", { request: {} })).status).toBe(400);
  expect((await post("/validate", { padding: "x".repeat(9 << 20) })).status).toBe(413);
});

test("senders who hold large bodies open stop only other large ones, and only while they stay", async () => {
  const large = async () => (await post("/validate", { padding: "x".repeat(100_000) })).status;
  expect(await large()).toBe(400);
  const senders = Array.from({ length: 9 }, () => connect({ port, host: "127.0.0.1", ca: ca.cert }));
  const head = `POST /validate HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: ${8 << 20}`;
  for (const sender of senders) sender.write(`${head}\r\n\r\n{`);
  const [refusal] = await Promise.race(senders.map((sender) => once(sender, "data")));
  expect([String(refusal).slice(0, 12), await large()]).toEqual(["HTTP/1.1 503", 503]);
  expectOutcome(await write(ALICE, fresh), "allowed");
  for (const sender of senders) sender.destroy();
  await eventually(async () => expect(await large()).toBe(400));
});

test(
  "whatever a user sends, what is admitted is theirs and keeps Humr's stamps",
  async () => {
    const maybe = (...values) => fc.constantFrom(undefined, ...values);
    const change = fc.record({
      labels: fc.record({
        "humr.ai/type": maybe("agent-instance", "agent-instance", "agent-schedule", ""),
        "humr.ai/owner": maybe("alice", "alice", "bob", "", ownerLabel("f:x")),
      }),
      annotations: fc.record({
        "humr.ai/subject": maybe("alice", "bob", ""),
        "humr.ai/key": maybe(keyOf(1), keyOf(2), ""),
      }),
      finalizers: maybe([], ["humr.ai/cleanup"], ["other"]),
      data: fc.record({ "status.yaml": maybe("old", "forged") }),
    });
    let admitted = 0;
    const property = fc.asyncProperty(change, fc.constantFrom(null, live), async (fields, old) => {
      const { stored } = await write(ALICE, edit(fresh, fields), old);
      if (!stored || (!old && !stored.metadata.labels["humr.ai/type"])) return;
      admitted++;
      const { labels, annotations, finalizers } = stored.metadata;
      expect([labels["humr.ai/owner"], annotations["humr.ai/subject"] ?? "alice"]).toEqual(["alice", "alice"]);
      expect(finalizers).toContain("humr.ai/cleanup");
      expect(stored.data["status.yaml"]).toBe(old?.data["status.yaml"]);
      if (old) expect(annotations["humr.ai/key"]).toBe(keyOf(1));
      else expect(annotations["humr.ai/key"]).not.toMatch(/^0*[12]?$/);
    });
    const examples = [
      [{}, null],
      [{}, live],
    ];
    await fc.assert(property, { seed: 1, numRuns: 150 * FUZZ_RUNS, examples });
    expect(admitted).toBeGreaterThan(1);
  },
  60_000 * FUZZ_RUNS,
);

test("a new certificate is served without a restart, and half of one is not", async () => {
  const servedName = async () => {
    const socket = connect({ port, host: "127.0.0.1", ca: ca.cert });
    await once(socket, "secureConnect");
    const { subjectaltname } = socket.getPeerCertificate();
    socket.destroy();
    return subjectaltname;
  };
  const { cert, key } = await ca.issue(["127.0.0.1", "renewed.test"]);
  writeFileSync(config.TLS_CERT_FILE, cert);
  await eventually(() => expect(JSON.stringify(service.logger.lines)).toContain("Keeping the old certificate"));
  expect(await servedName()).not.toContain("renewed");
  writeFileSync(config.TLS_KEY_FILE, key);
  await eventually(async () => expect(await servedName()).toContain("renewed"));
});

describe("the size of an object", () => {
  const ballast = (kib) => "x".repeat(kib * 1024);
  const many = Object.fromEntries(Array.from({ length: 1000 }, (_, index) => [`key-${index}`, "x".repeat(60)]));

  test.each([
    ['data["stray"]: takes 1001 KiB', { data: { stray: ballast(1000) } }],
    ['metadata.annotations["note"]', { annotations: { note: ballast(33) } }],
    ['metadata.annotations["humr.ai/run-requested"]', { annotations: { "humr.ai/run-requested": ballast(200) } }],
    ["may hold 32 KiB", { data: many }],
    ["metadata.labels", { labels: many }],
    ["metadata.managedFields", { managedFields: [{ fieldsV1: many }] }],
    ["allowed", { data: { stray: ballast(15) }, annotations: { note: ballast(15) } }],
    ["allowed", { annotations: { "kubectl.kubernetes.io/last-applied-configuration": ballast(200) } }],
  ])("is bounded on a create and on an update: %s", async (expected, change) => {
    expectOutcome(await write(ALICE, edit(schedule, change)), expected);
    expectOutcome(await write("gitops", edit(edit(fresh, ownedByBob), change)), expected);
    expectOutcome(await write(ALICE, edit(live, change), live), expected);
  });

  test("that is stored too large does not stop a wake, a cut, a delete or a restore, but cannot double", async () => {
    const large = edit(live, { data: { stray: ballast(400) } });
    const woken = edit(large, { annotations: { "humr.ai/last-activity": "2030-01-01T00:00:00Z" } });
    for (const object of [woken, edit(live, { data: { stray: ballast(100) } }), null]) {
      expectOutcome(await write(ALICE, object, large), "allowed");
    }
    expectOutcome(await write("admin", large), "allowed");
    expectOutcome(await write(ALICE, edit(large, { data: { more: ballast(400) } }), large), "may hold 32 KiB");
  });
});
