/** The key rotation of docs/onecli.md on the installed chart, with an agent that uses its credential after each step. */
import { expect, test } from "@playwright/test";
import { apiFor } from "../support/api.ts";
import { GREETER_HOST, inAgent, waitForAgent } from "../support/cluster.ts";
import { rotateEncryptionKey } from "../support/faults.ts";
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

async function expectGreeting() {
  expect(await inAgent(instance.id, `curl -sS --max-time 20 https://${GREETER_HOST}`)).toContain("Hello, rotor!");
}

test("the encryption key is replaced", async () => {
  expect(await rotateEncryptionKey(expectGreeting)).toMatch(/Re-encrypted [1-9].*\nKey \w+ is retired/);
});
