/** The key rotation of docs/onecli.md on the installed chart, with an agent that uses its credential after each step. */
import { randomBytes } from "node:crypto";
import { expect, test } from "@playwright/test";
import { apiFor } from "../support/api.ts";
import { get, GREETER_HOST, IN_RELEASE, inAgent, kubectl, list, readSecret, waitForAgent } from "../support/cluster.ts";
import { createUser, uniqueName } from "../support/keycloak.ts";

let api, instance, credential;

test.beforeAll(async () => {
  api = await apiFor(await createUser("rotation"));
  instance = await api.instances.create.mutate({ name: uniqueName("rotation"), templateName: "shell" });
  credential = await api.credentials.add.mutate({ name: "key", value: "rotor:s3cret", hostPattern: GREETER_HOST });
  await api.credentials.setAccess.mutate({ id: credential.id, allInstances: true });
  await waitForAgent(instance.id);
});

test.afterAll(async () => {
  await api.instances.delete.mutate({ id: instance.id });
  await api.credentials.delete.mutate({ id: credential.id });
});

const inRelease = (...args) => kubectl([...args, ...IN_RELEASE]);

async function expectGreeting() {
  expect(await inAgent(instance.id, `curl -sS --max-time 20 https://${GREETER_HOST}`)).toContain("Hello, rotor!");
}

/** Null removes a key. Returns once only pods that started with the new Secret are left. */
async function editAndRestart(secret, values, components) {
  const data = Object.fromEntries(Object.entries(values).map(([key, value]) => [key, value && btoa(value)]));
  await inRelease("patch", "secret", secret, "--type", "merge", "--patch", JSON.stringify({ data }));
  const selector = ["--selector", `app.kubernetes.io/component in (${components.join()})`];
  const uids = async () => (await list("pods", ...selector, ...IN_RELEASE)).map(({ metadata }) => metadata.uid);
  const old = await uids();
  await inRelease("rollout", "restart", "deployment", ...selector);
  await expect.poll(async () => (await uids()).filter((uid) => old.includes(uid))).toEqual([]);
  await expectGreeting();
}

test("the encryption key is replaced", async () => {
  const [old, next] = [await readSecret("humr-encryption", "onecli"), randomBytes(32).toString("base64")];
  const setKeys = (onecli, other) =>
    editAndRestart("humr-encryption", { onecli, "onecli-other": other }, ["onecli", "onecli-proxy"]);
  await setKeys(old, next);
  await setKeys(next, old);

  const job = uniqueName("rotate-key");
  await inRelease("create", "job", job, "--from", "cronjob/humr-rotate-key");
  await expect.poll(async () => (await get("job", job, ...IN_RELEASE)).status.succeeded).toBe(1);
  expect(await inRelease("logs", `job/${job}`)).toMatch(/Re-encrypted [1-9].*\nKey \w+ is retired/);
  await inRelease("delete", "job", job);
  await setKeys(next, null);
});
