// The chart's template `opencode` and its image, from inside the pod.
import { createHash } from "node:crypto";
import { expect, test } from "@playwright/test";
import { removeUser } from "../access/support.ts";
import { apiFor } from "../support/api.ts";
import { get, inAgent, waitForAgent } from "../support/cluster.ts";
import { createUser, uniqueName } from "../support/keycloak.ts";

let user, api, id;
const sh = async (script) => (await inAgent(id, script)).trim();

test.beforeAll(async () => {
  user = await createUser("coder");
  api = await apiFor(user);
  const env = [{ name: "NODE_OPTIONS", value: "--title=agents-own" }];
  ({ id } = await api.instances.create.mutate({ name: uniqueName("coder"), templateName: "opencode", env }));
  await waitForAgent(id);
});

test.afterAll(() => removeUser(user));

test("it has rg, a sticky /tmp, and a repository in which git can commit", async () => {
  expect(await sh("stat --format %a /tmp")).toBe("1777");
  const commit = "cd ~/work && echo needle >a.txt && git add a.txt && git commit --quiet --message Add";
  expect(await sh(`${commit} && git log --format='%an: %s' && rg needle .`)).toBe(
    "Humr agent: Add\nHumr agent: Start\n./a.txt:needle",
  );
});

test("the first process reaps orphans", async () => {
  const orphan = await sh("sleep 600 >/dev/null 2>&1 & echo $!");
  expect(await sh(`grep PPid /proc/${orphan}/status`)).toBe("PPid:\t1");
  await sh(`kill ${orphan}`);
  await expect.poll(() => sh(`[ -e /proc/${orphan} ] || echo gone`)).toBe("gone");
});

test("the runtime uses only its own libraries, and not the agent's NODE_OPTIONS", async () => {
  expect(await sh("node --print process.title")).toBe("agents-own");
  const runtime = `/proc/${(await sh("cat /proc/1/task/1/children")).split(" ")[0]}`;
  expect(await sh(`cat ${runtime}/cmdline`)).toMatch(/^\/opt\/humr\/lib\/node\0/);
  const folders = await sh(`grep -oE '/.*\\.so(\\.[0-9]+)*$' ${runtime}/maps | xargs dirname | sort -u`);
  expect(folders).toBe("/opt/humr/lib");
});

test("the model refuses opencode until a credential is granted, and then gets that key with no restart", async () => {
  const { command } = (await get("agenttemplate", "opencode")).spec.trigger;
  const run = (task) => sh(`echo '${JSON.stringify({ task })}' | (${command.at(-1)}); cat ~/runs.log`);
  expect(await run("Which key did you get?")).toContain("got no key");

  const value = `coder:${uniqueName("secret")}`;
  const credential = await api.credentials.add.mutate({ name: "Model", hostPattern: "model.humr.svc", value });
  await api.credentials.setAccess.mutate({ id: credential.id, instanceIds: [id] });
  const fingerprint = createHash("sha256").update(value).digest("hex").slice(0, 8);
  await expect(async () => expect(await run("Which key did you get?")).toContain(`(key ${fingerprint})`)).toPass();
});
