import { apply, get, IN_RELEASE, kubectl, servicePods } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import { button, chooseAction, expect, submit, test } from "./fixtures.ts";
import { run, screen, terminal } from "./terminal.ts";

const tabs = (page) => page.getByRole("group", { name: "Terminals" }).getByRole("button", { name: /^\d/ });

test("terminals outlive their tab and the gateway, and say when the instance restarts", async ({ page, ann }) => {
  const { id } = await ann.api.instances.create.mutate({ name: "Lasting", templateName: "shell" });
  const address = `/instances/${id}/terminal`;
  const first = await page.context().newPage();
  await first.goto(address);
  await expect(terminal(first)).toHaveText("Connected");
  // It also asks where the cursor is. A replay that answered that again would type into the shell.
  await run(first, "kept=one; printf '\\033[6n'; read -rsd R; echo café-$kept");
  await expect(screen(first)).toContainText("café-one");
  await button(first, "New terminal").dblclick();
  await expect(tabs(first).nth(1)).toHaveAttribute("aria-pressed", "true");
  await expect(terminal(first)).toHaveText("Connected");
  await run(first, "echo started-$((1 + 1)); sleep 600");
  await expect(screen(first)).toContainText("started-2");
  await first.close();

  await page.goto(address);
  await expect(tabs(page)).toHaveText(["1: bash", "2: sleep"]);
  await expect(terminal(page)).toHaveText("Connected");
  await expect(screen(page)).toContainText("café-one");
  await run(page, "echo before-$kept");
  await expect(screen(page).getByText("before-one", { exact: true })).toBeVisible();

  page.expectOutage();
  const gateways = (await servicePods("gateway")).map(({ metadata }) => metadata.name);
  const deleted = kubectl(["delete", "pod", ...gateways, ...IN_RELEASE]);
  await expect(terminal(page)).toContainText("Reconnecting");
  await deleted;
  await expect.poll(async () => (await servicePods("gateway")).length).toBe(gateways.length);
  await expect(terminal(page)).toHaveText("Connected");
  await run(page, "echo after-$kept");
  await expect(screen(page)).toContainText("after-one");
  await expect(screen(page).getByText("café-one")).toHaveCount(1);

  await tabs(page).nth(1).click();
  await expect(screen(page)).toContainText("started-2");
  await button(page, "End terminal").click();
  await submit(page, "End");
  await expect(tabs(page)).toHaveText(["1: bash"]);
  await expect(terminal(page)).toHaveText("Connected");

  await chooseAction(page, "Lasting", "Restart");
  await expect(terminal(page)).toContainText("The instance restarted");
  await expect(screen(page)).toContainText("after-one");
  await button(page, "Start another").click();
  await expect(terminal(page)).toHaveText("Connected");
  await run(page, "echo fresh-$kept.");
  await expect(screen(page)).toContainText("fresh-.");
  page.afterClosing(() => ann.api.instances.delete.mutate({ id }));
});

test("a template without the runtime has no files, and a terminal that ends with its socket", async ({ page, ann }) => {
  const templateName = uniqueName("plain");
  const { apiVersion, kind, spec } = await get("agenttemplate", "shell");
  await apply({ apiVersion, kind, metadata: { name: templateName }, spec: { ...spec, runtime: undefined } });
  let id;
  page.afterClosing(async () => {
    if (id) await ann.api.instances.delete.mutate({ id });
    await kubectl(["delete", "agenttemplate", templateName]);
  });
  await expect(async () => ({ id } = await ann.api.instances.create.mutate({ name: "Plain", templateName }))).toPass();
  await page.goto(`/instances/${id}/terminal`);
  await expect(page.getByRole("status", { name: "State" })).toHaveText("Running");
  await expect(terminal(page)).toHaveText("Connected");
  await expect(page.getByRole("link", { name: "Files" })).toHaveCount(0);
  await run(page, "exit 3");
  await expect(terminal(page)).toContainText("exited with code 3");
  await button(page, "Reconnect").click();
  await expect(terminal(page)).toHaveText("Connected");

  await chooseAction(page, "Plain", "Restart");
  await expect(terminal(page)).toContainText("The instance restarted");
});
