import { apply, get, inAgent, kubectl, waitForAgent } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import { button, checkPage, expect, test } from "./fixtures.ts";

/** Takes all the memory it can get, once, when it finds a file. */
const GLUTTON = `process.on("SIGTERM", () => process.exit(0));
setInterval(() => {
  if (!fs.existsSync("/tmp/eat")) return;
  fs.rmSync("/tmp/eat");
  for (const eaten = []; ; ) eaten.push(Buffer.alloc(16 << 20, 1));
}, 100)`;

const templateName = uniqueName("glutton");
const stateOf = (page) => page.getByRole("status", { name: "State" });

test.beforeAll(async () => {
  const { apiVersion, kind, spec } = await get("agenttemplate", "shell");
  const resources = { requests: { memory: "32Mi" }, limits: { memory: "96Mi" } };
  const glutton = { image: spec.image, command: ["node", "--eval", GLUTTON], probes: {}, mounts: [], resources };
  await apply({ apiVersion, kind, metadata: { name: templateName }, spec: glutton });
});
test.afterAll(() => kubectl(["delete", "agenttemplate,tenant", templateName, "--ignore-not-found", "--wait=false"]));

test("an instance's page explains a wait for quota, a kill for memory and a broken PATH", async ({ page, ann }) => {
  const setQuota = (quota) =>
    apply({
      apiVersion: "humr.ai/v1",
      kind: "Tenant",
      metadata: { name: templateName },
      spec: { subject: ann.sub, quota },
    });
  const input = { name: "Glutton", templateName, desiredState: "hibernated" };
  let id;
  await expect(async () => ({ id } = await ann.api.instances.create.mutate(input))).toPass();
  await setQuota({ runningInstances: 0 });
  await page.goto(`/instances/${id}`);
  await button(page, "Wake").click();
  await expect(stateOf(page)).toHaveText("Waiting for room");
  await expect(page.getByRole("alert")).toContainText("by itself once there is room. Hibernate another");
  await checkPage(page, "instance-waiting");
  await setQuota({});
  await expect(stateOf(page)).toHaveText("Running");

  await waitForAgent(id);
  await inAgent(id, "touch /tmp/eat").catch(() => undefined); // The kill may take this command too.
  await expect(page.getByRole("alert")).toContainText("more memory than its template allows");
  await expect(stateOf(page)).toHaveText("Running");
  await checkPage(page, "instance-crashed");
  await button(page, "Dismiss").click();
  await expect(page.getByRole("alert")).toHaveCount(0);

  const setPath = (value) => ann.api.instances.update.mutate({ id, env: [{ name: "PATH", value }] });
  await expect(setPath("$PATH:/x")).rejects.toThrow("not expanded");
  await setPath("/x");
  await expect(page.getByRole("alert")).toContainText("not in any folder of PATH");
  page.afterClosing(() => ann.api.instances.delete.mutate({ id }));
});
