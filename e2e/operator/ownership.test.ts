import { ownerLabel } from "@humr/crds/owner";
import { expect, test } from "@playwright/test";
import { apply, kubectl, tryKubectl } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import {
  api,
  AROUND_WEBHOOK,
  cleanUpAfterEach,
  createInstance,
  createTemplate,
  instanceOf,
  keyOf,
  podOf,
  poll,
  scheduleOf,
  statusOf,
  testMetadata,
  waitForNewPod,
  waitForState,
} from "./support.ts";

const [alice, bob, gitops, stranger] = ["f:ldap:alice", "bob", "gitops", "stranger"].map(uniqueName);
const [ALICE, BOB, GITOPS, STRANGER] = [`humr:${alice}`, `humr:${bob}`, gitops, stranger];
const bindings = { tenant: uniqueName("tenant"), gitops: uniqueName("gitops") };
const resting = { templateName: "shell", desiredState: "hibernated" };

test.beforeAll(async () => {
  const users = [ALICE, BOB, STRANGER].map((user) => `--user=${user}`);
  await kubectl(["create", "rolebinding", bindings.tenant, "--role=humr-tenant", ...users]);
  await kubectl(["create", "rolebinding", bindings.gitops, "--role=humr-gitops", `--user=${GITOPS}`]);
});
test.afterAll(() => kubectl(["delete", "rolebinding", ...Object.values(bindings)]));
cleanUpAfterEach();

/** Resolves with what kubectl complained of, or with "ok". */
async function as(user, args, object = undefined) {
  const file = object ? ["--filename=-"] : [];
  const { code, stderr } = await tryKubectl([...args, ...file, `--as=${user}`], { input: JSON.stringify(object) });
  return code === 0 ? "ok" : stderr;
}
const patch = (name, change) => ["patch", "configmap", name, "--type=merge", `--patch=${JSON.stringify(change)}`];

test("a user's instance is stamped as theirs, and only they or an admin can change or delete it", async () => {
  const instance = instanceOf(resting);
  const { name } = instance.metadata;
  expect(await as(ALICE, ["apply"], instance)).toBe("ok");
  await waitForState(name, "hibernated");
  const { metadata } = await api.configMaps.get(name);
  expect(metadata).toMatchObject({
    labels: { "humr.ai/owner": ownerLabel(alice) },
    annotations: { "humr.ai/subject": alice, "humr.ai/key": expect.stringMatching(/^[0-9a-f]{32}$/) },
    finalizers: ["humr.ai/cleanup"],
  });

  const edited = instanceOf({ ...resting, name, description: "edited" });
  expect(await as(BOB, ["apply"], edited)).toContain("Only its owner");
  expect(await as(BOB, ["delete", "configmap", name])).toContain("Only its owner");
  expect(await as(BOB, ["label", "configmap", name, "humr.ai/type-"])).toContain("Only its owner");
  expect(await as(BOB, ["get", "configmaps"])).toContain("forbidden");
  expect(await as(BOB, ["apply"], scheduleOf({ instance: name }))).toContain("must have one owner");
  expect(await as(ALICE, ["apply"], scheduleOf({ instance: name }))).toBe("ok");

  for (const command of [["apply"], ["apply", "--server-side"], ["replace"]]) {
    expect(await as(ALICE, command, edited)).toBe("ok");
  }
  expect(await keyOf(name)).toBe(metadata.annotations["humr.ai/key"]);

  const forgeries = [
    { metadata: { labels: { "humr.ai/owner": bob }, annotations: { "humr.ai/subject": bob } } },
    { metadata: { labels: { "humr.ai/owner": null } } },
    { metadata: { labels: { "humr.ai/type": null } } },
    { metadata: { labels: { "humr.ai/type": "agent-template" } } },
    { metadata: { annotations: { "humr.ai/key": "0".repeat(32) } } },
    { metadata: { finalizers: null } },
    { data: { "status.yaml": "currentState: running" } },
  ];
  for (const change of forgeries) expect(await as(ALICE, patch(name, change))).toContain("cannot be changed");

  expect(await as(ALICE, ["delete", "configmap", name, "--wait=false"])).toBe("ok");
  await poll(() => api.configMaps.get(name)).toBeUndefined();
});

test("naming another owner takes the act-for verb, and supplying a key takes more", async () => {
  const forAlice = instanceOf({ ...resting, owner: alice });
  const withKey = instanceOf({ ...resting, owner: alice, annotations: { "humr.ai/key": "1".repeat(32) } });
  expect(await as(BOB, ["apply"], forAlice)).toContain("act-for");
  expect(await as(STRANGER, ["apply"], forAlice)).toContain("act-for");
  expect(await as(GITOPS, ["apply"], instanceOf(resting))).toContain("must name the owner");
  expect(await as(GITOPS, ["apply"], forAlice)).toBe("ok");
  expect(await as(ALICE, ["apply"], withKey)).toContain("is set by Humr");
  expect(await as(GITOPS, ["apply"], withKey)).toContain("is set by Humr");
  await apply(withKey);
});

test("kubectl shows faults and warnings, and other ConfigMaps are left alone", async () => {
  expect(await as(BOB, ["apply"], instanceOf({ ...resting, image: "mine" }))).toContain("image: cannot be chosen");
  const input = JSON.stringify(instanceOf({ ...resting, descripton: "typo" }));
  const warned = await tryKubectl(["apply", "--filename=-", `--as=${BOB}`], { input });
  expect(warned).toMatchObject({ code: 0, stderr: expect.stringMatching(/^Warning: .*descripton.*"description"/) });

  const plain = { apiVersion: "v1", kind: "ConfigMap", metadata: testMetadata("plain"), data: { any: "thing" } };
  expect(await as(STRANGER, ["apply"], plain)).toBe("ok");
  expect((await api.configMaps.get(plain.metadata.name)).metadata.labels).toEqual(plain.metadata.labels);
  expect(await as(BOB, ["label", "configmap", plain.metadata.name, "humr.ai/type=agent-instance"])).toContain(
    "cannot be changed",
  );
});

test("what went round the webhook runs only if it is sound", async () => {
  const templateName = await createTemplate();
  const sound = instanceOf({ templateName, owner: alice });
  const unsound = {
    OwnerMissing: instanceOf({ templateName }),
    OwnerMismatch: instanceOf({ templateName, owner: bob, annotations: { "humr.ai/subject": alice } }),
    InvalidSpec: instanceOf({ owner: bob, image: "localhost/template-posing-as-instance:1" }),
  };
  await apply([sound, ...Object.values(unsound)], ...AROUND_WEBHOOK);
  const { name } = sound.metadata;
  await waitForNewPod(name);
  expect((await api.configMaps.get(name)).metadata.finalizers).toEqual(["humr.ai/cleanup"]);
  for (const [reason, { metadata }] of Object.entries(unsound)) {
    await waitForState(metadata.name, `error/${reason}`);
    expect(await api.statefulSets.get(metadata.name)).toBeUndefined();
  }

  const ownedBy = (subject) => ({
    metadata: { labels: { "humr.ai/owner": ownerLabel(subject) }, annotations: { "humr.ai/subject": subject } },
  });
  await kubectl([...patch(name, ownedBy(bob)), ...AROUND_WEBHOOK]);
  await waitForState(name, "error/IdentityChanged");
  await poll(() => podOf(name)).toBeUndefined();
  await kubectl([...patch(name, ownedBy(alice)), ...AROUND_WEBHOOK]);
  await waitForNewPod(name);
});

test("a forged status is written afresh", async () => {
  const name = await createInstance(resting);
  await waitForState(name, "hibernated");
  await api.configMaps.patch(name, { data: { "status.yaml": "{version: humr.ai/v1, currentState: running}" } });
  await poll(async () => (await statusOf(name)).currentState).toBe("hibernated");
});
