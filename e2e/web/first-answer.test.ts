import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { apiFor, demoUser } from "../support/api.ts";
import { get, inAgent, readAgent } from "../support/cluster.ts";
import { signInWithBrowser, uniqueName } from "../support/keycloak.ts";
import { button, checkPage, expect, field, select, submit, test } from "./fixtures.ts";

const MODEL = "model.humr.svc";
const link = (scope, name) => scope.getByRole("link", { name, exact: true });

async function ask(page, text) {
  await page.getByLabel("Message", { exact: true }).fill(text);
  await button(page, "Send").click();
}

test("demo1 goes from the empty state to a file that opencode wrote, with a key that it never has", async ({
  visitor: page,
}) => {
  const [demo1, secret] = [demoUser("demo1"), uniqueName("secret")];
  const key = `demo1:${secret}`;
  const api = await apiFor(demo1);
  await signInWithBrowser(page, demo1);
  await expect(page.getByText("No instances yet")).toBeVisible();
  const older = (await api.credentials.list.query()).map(({ id }) => id);
  page.afterClosing(async () => {
    const made = (await api.instances.list.query()).filter(({ name }) => name === "Coder");
    for (const { id } of made) await api.instances.delete.mutate({ id });
    const added = (await api.credentials.list.query()).filter(({ id }) => !older.includes(id));
    for (const { id } of added) await api.credentials.delete.mutate({ id });
  });

  await button(page, "Create an instance").click();
  await expect(page.getByRole("radio", { name: /^opencode / })).toBeChecked();
  await field(page, "Name").fill("Coder");
  await select(page, "Credential").selectOption("Scripted demo model");
  await page.getByLabel(/^Key\b/).fill(key);
  await expect(page.getByRole("group", { name: "Hosts it needs" })).toContainText(MODEL);
  await checkPage(page, "instance-needs");
  await submit(page, "Create");

  await ask(page, "Write hello.js");
  const conversation = page.getByRole("region", { name: "Conversation", exact: true });
  await expect(conversation).toContainText("I wrote hello.js", { timeout: 120_000 });
  await ask(page, "Which key did you get?");
  await expect(conversation).toContainText(`(key ${createHash("sha256").update(key).digest("hex").slice(0, 8)})`);

  await expect(link(page, "Open")).toBeHidden(); // It serves no page, unlike the shell.
  await link(page, "Files").click();
  await link(page, "Changes").click();
  const diff = page.getByRole("group", { name: "Changes to hello.js" });
  await expect(diff.locator("ins").first()).toHaveText("function greet(name) {");
  await checkPage(page, "changes");
  await link(diff, "hello.js").click();
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
  const [{ id }] = await api.instances.list.query();
  expect(download.suggestedFilename()).toBe("hello.js");
  expect(await readFile(await download.path(), "utf8")).toBe(await inAgent(id, "cat ~/work/hello.js"));

  const pod = JSON.stringify(await get("pod", `${id}-0`)) + (await readAgent(id));
  expect(pod.includes("Which key did you get?")).toBe(true);
  expect(pod.includes(secret)).toBe(false);
});

test("New instance starts the pod with its credential and hosts, once, though an answer is lost", async ({
  visitor: page,
  newcomer,
}) => {
  const { api } = newcomer;
  const credential = await api.credentials.add.mutate({ type: "anthropic", name: "Mine", value: "unused" });
  await api.rules.add.mutate({ name: "No models", hostPattern: "*.anthropic.com", action: "block" });
  await signInWithBrowser(page, newcomer);
  await button(page, "New instance").click();
  await field(page, "Name").fill("Confined");

  await select(page, "Credential").selectOption("OpenAI-compatible");
  await field(page, "Address").fill(`https://${MODEL}/v1`);
  await expect(field(page, "Host")).toHaveValue(MODEL);
  await select(page, "Credential").selectOption("Mine (api.anthropic.com)");
  const hosts = page.getByRole("group", { name: "Hosts it needs" });
  await expect(hosts).toContainText("api.anthropic.com Blocked by your rule");
  await checkPage(page, "instance-blocked");
  await hosts.getByLabel("switching off my rule “No models”").check();
  await hosts.getByLabel("Allow only these hosts").check();

  page.expectRefusal(502);
  const loseAnswer = async (route) => {
    await route.fetch();
    await route.fulfill({ status: 502, body: "Bad Gateway" });
  };
  await page.route(/instances\.create\b/, loseAnswer, { times: 1 });
  await button(page, "Create").dblclick();
  await expect(page.getByRole("dialog").getByRole("alert")).toContainText("Humr cannot be reached");
  await submit(page, "Create");
  await expect(page.getByRole("status", { name: "State" })).toHaveText("Running");

  const instances = await api.instances.list.query();
  expect(instances).toMatchObject([{ name: "Confined", env: [] }]);
  const [{ id }] = instances;
  expect(await inAgent(id, "echo $ANTHROPIC_API_KEY")).toBe("humr:sentinel\n");
  expect(await api.credentials.list.query()).toMatchObject([{ id: credential.id, instanceIds: [id] }]);
  expect(await api.rules.listDefaults.query()).toEqual([{ instanceId: id, defaultAction: "block" }]);
  expect((await api.rules.list.query()).filter(({ enabled }) => enabled)).toMatchObject([
    { action: "allow", hostPattern: "api.anthropic.com", instanceId: id },
  ]);
});
