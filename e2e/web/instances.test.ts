import { apply, get, inAgent, isReady, kubectl, servicePods } from "../support/cluster.ts";
import { signInWithBrowser, uniqueName } from "../support/keycloak.ts";
import {
  button,
  checkPage,
  chooseAction,
  expect,
  field,
  goTo,
  GREETER,
  marked,
  row,
  submit,
  test,
} from "./fixtures.ts";
import { run, screen, terminal } from "./terminal.ts";

const state = (page) => page.getByRole("status", { name: "State", exact: true });

test("the guide leads a newcomer to an agent that uses a key", async ({ visitor: page, newcomer }) => {
  await signInWithBrowser(page, newcomer);
  await expect(page.getByText("No instances yet")).toBeVisible();
  await checkPage(page, "instances-empty");

  await button(page, "Create an instance").click();
  await field(page, "Name").fill(marked("First"));
  await page.getByRole("radio", { name: /^Shell shell / }).click();
  await checkPage(page, "instance-new");
  await submit(page, "Create");
  await expect(page.getByRole("heading", { level: 1 })).toHaveText(marked("First"));
  await expect(state(page)).toHaveText("Running");

  await goTo(page, "Instances");
  await expect(page.getByRole("region", { name: "Quota" })).toContainText(/Instances\s*1\D.*Storage\s*1 GiB/);
  await button(page, "Add a credential").click();
  await field(page, "Name").fill("Greeter");
  await page.getByLabel("Value").fill(`newcomer:${uniqueName("secret")}`);
  await field(page, "Host").fill(GREETER);
  await submit(page, "Add");

  await button(page, "Open the terminal").click();
  await expect(terminal(page)).toHaveText("Connected");
  await run(page, `curl -s https://${GREETER}`);
  await expect(screen(page)).toContainText("Hello, newcomer!");
});

test("an instance is edited, hibernated, woken, restarted and deleted", async ({ page, ann }) => {
  const { id } = await ann.api.instances.create.mutate({
    name: "Draft",
    templateName: "shell",
    desiredState: "hibernated",
  });
  const name = marked("Renamed");
  await page.goto(`/instances/${id}/terminal`);
  await expect(page.getByText("Wake it to open a terminal.")).toBeVisible();

  await chooseAction(page, "Draft", "Edit");
  await field(page, "Name").fill(name);
  // The first row stays blank, so the fault must be shown on what was the second.
  await button(page, "Add environment variable").click();
  await button(page, "Add environment variable").click();
  await field(page, "Variable 2 name").fill("HTTPS_PROXY");
  await field(page, "Variable 2 value").fill("blue");
  page.expectRefusal(400);
  await button(page, "Save").click();
  await expect(page.getByRole("dialog").getByRole("alert")).toContainText("HTTPS_PROXY is set by Humr");
  await expect(field(page, "Variable 1 name")).toHaveValue("HTTPS_PROXY");
  await expect(field(page, "Variable 1 name")).toHaveAttribute("aria-invalid", "true");
  await checkPage(page, "instance-edit");
  await field(page, "Variable 1 name").fill("COLOR");
  await submit(page, "Save");

  await button(page, "Wake").click();
  await expect(terminal(page)).toHaveText("Connected");
  await run(page, "echo color=$COLOR");
  await expect(screen(page)).toContainText("color=blue");

  await page.getByRole("link", { name: "Overview" }).click();
  const before = await get("pod", `${id}-0`);
  await chooseAction(page, name, "Restart");
  const isReplaced = (pod) => isReady(pod) && pod.metadata.uid !== before.metadata.uid;
  await expect.poll(async () => isReplaced(await get("pod", `${id}-0`))).toBe(true);

  await chooseAction(page, name, "Hibernate");
  await expect(state(page)).toHaveText("Hibernated");

  await chooseAction(page, name, "Delete");
  await checkPage(page, "instance-delete");
  await submit(page, "Cancel");
  expect((await ann.api.instances.get.query({ id })).state).toBe("hibernated");
  await chooseAction(page, name, "Delete");
  await submit(page, "Delete");
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Instances");
  await expect(row(page, name)).toHaveCount(0);
});

test("changes made elsewhere show live, with the reason for a fault, and only to the owner", async ({
  page,
  bensPage,
  ann,
  agent,
}) => {
  expect((await servicePods("gateway")).length).toBeGreaterThan(1);
  await page.goto("/instances");
  await bensPage.goto("/instances");
  await expect(row(page, agent.name)).toContainText("Running");

  const templateName = uniqueName("doomed");
  const { apiVersion, kind, spec } = await get("agenttemplate", "shell");
  await apply({ apiVersion, kind, metadata: { name: templateName }, spec: { ...spec, displayName: "Soon gone" } });
  let id;
  try {
    const input = { name: "Orphan", templateName, desiredState: "hibernated" };
    await expect(async () => ({ id } = await ann.api.instances.create.mutate(input))).toPass();
    await expect(row(page, "Orphan")).toContainText("Soon gone");
  } finally {
    await kubectl(["delete", "agenttemplate", templateName]);
  }
  await expect(row(page, "Orphan")).not.toContainText("Soon gone");
  await button(row(page, "Orphan"), "Wake").click();
  await expect(row(page, "Orphan").locator("[data-label=State]")).toContainText(new RegExp(`Error.*${templateName}`));
  await checkPage(page, "instances");
  await ann.api.instances.delete.mutate({ id });
  await expect(row(page, "Orphan")).toHaveCount(0);

  await expect(bensPage.getByText("No instances yet")).toBeVisible();
  await bensPage.goto(`/instances/${agent.id}/terminal`);
  await expect(bensPage.getByText("There is no such instance")).toBeVisible();
  await checkPage(bensPage, "not-found");
});

test("the log follows the agent, as text", async ({ page, agent }) => {
  await page.goto(`/instances/${agent.id}/logs`);
  const log = page.getByRole("log");
  await expect(log).toContainText("The shell agent is listening");
  await inAgent(agent.id, `printf '\\033[31m${marked("Later")}\\033[0m!\\n' > /proc/1/fd/1`);
  await expect(log).toContainText(`${marked("Later")}!`);
  await checkPage(page, "logs");

  await field(page, "Filter").fill("later");
  await expect(log).toHaveText(`${marked("Later")}!`);
  await inAgent(agent.id, "seq 1500 > /proc/1/fd/1");
  await expect(page.getByText("Showing the latest")).toBeVisible();
  await page.reload();
  await field(page, "Filter").fill("later");
  await expect(log).toContainText("None of the latest 1,000 lines matches");
  await checkPage(page, "logs-partial");
  const whole = await page.getByRole("link", { name: "Download the whole log" }).getAttribute("href");
  expect(await (await page.request.get(whole)).text()).toMatch(/is listening[^]*\n1500\n/);
  await button(page, "Load older lines").click();
  await expect(log).toHaveText(`${marked("Later")}!`);
  page.expectRefusal(409);
  await page.getByLabel("Source").selectOption("Before the last crash");
  await expect(button(page, "Reload")).toBeVisible();
  await expect(log).toBeEmpty();
});

test("the terminal has colour, follows the window, lets the keyboard out and starts anew", async ({ page, agent }) => {
  await page.goto(`/instances/${agent.id}/terminal`);
  await expect(terminal(page)).toHaveText("Connected");
  await run(page, "printf '\\033[38;2;255;160;0m%s\\033[0m\\n' or'ange'");
  await expect(screen(page).getByText("orange", { exact: true })).toHaveCSS("color", "rgb(255, 160, 0)");
  await checkPage(page, "terminal");

  await page.setViewportSize({ width: 900, height: 700 });
  await expect(async () => {
    await run(page, "clear; echo rows=$(stty size)");
    const rows = await screen(page).locator("> div").count();
    await expect(screen(page)).toContainText(`rows=${rows} `, { timeout: 3000 });
    expect(rows).toBeLessThan(24);
  }).toPass();

  // More than the gateway sends without an acknowledgement.
  await run(page, "seq 100001 160000");
  await expect(screen(page)).toContainText("159999");

  await run(page, "exit 3");
  await expect(terminal(page)).toContainText("exited with code 3");
  await button(page, "Start another").click();
  await expect(terminal(page)).toHaveText("Connected");
  await page.keyboard.press("Shift+Escape");
  await expect(page.getByLabel("Screen reader mode")).toBeFocused();
  await page.keyboard.press("Space");
  await expect(page.locator(".xterm").getByRole("list")).toContainText(`${agent.id}-0`);

  const opened = page.waitForEvent("popup");
  await page.getByRole("link", { name: "Open", exact: true }).click();
  await expect((await opened).locator("body")).toContainText(`${agent.id}-0`);
});

test("what is too long or given twice is refused in plain words, by its field", async ({ page, agent }) => {
  const alert = page.getByRole("dialog").getByRole("alert");
  page.expectRefusal(400);
  page.expectRefusal(413);
  await page.goto("/instances");
  await chooseAction(page, agent.name, "Edit");
  for (const [length, message] of [
    [600_000, "Description (optional): is too long"],
    [2001, "Description: must be at most 2000 characters"],
  ]) {
    await field(page, "Description (optional)").fill("word ".repeat(length).slice(0, length));
    await button(page, "Save").click();
    await expect(alert).toContainText(message);
  }
  await field(page, "Description (optional)").fill("");
  for (const index of [1, 2]) {
    await button(page, "Add environment variable").click();
    await field(page, `Variable ${index} name`).fill("TWICE");
  }
  await button(page, "Save").click();
  await expect(alert).toContainText("Variable 2 name: TWICE is given twice");
});
