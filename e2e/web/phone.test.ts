import { button, checkPage, expect, test } from "./fixtures.ts";

const NARROWEST = { width: 320, height: 640 };

/** The controls that a finger would miss. A link within text is as large as its words. */
const smallTargets = () =>
  [...document.querySelectorAll("button, select, nav a, a.mantine-Button-root, input[type=text]")]
    .filter((element) => element.checkVisibility({ visibilityProperty: true }))
    .filter(({ offsetWidth, offsetHeight }) => Math.min(offsetWidth, offsetHeight) < 44)
    .map(({ outerHTML }) => outerHTML);

test("at 320 px, tabs are whole and in sight, controls fit a finger, and a long task is folded", async ({
  page,
  ann,
  agent,
}) => {
  const task = Array.from({ length: 200 }, (_, n) => `Step ${n + 1}`).join("\n");
  const schedule = await ann.api.schedules.create.mutate({
    instanceId: agent.id,
    name: "Long",
    cron: "0 0 1 1 *",
    task,
  });
  const credential = await ann.api.credentials.add.mutate({
    name: "Touched",
    value: "unused",
    hostPattern: "example.com",
  });
  await page.setViewportSize(NARROWEST);

  const pages = ["instances", "schedules", "credentials", "connections", "rules", "activity"];
  for (const path of [...pages, `instances/${agent.id}/logs`, `instances/${agent.id}`]) {
    await page.goto(`/${path}`);
    await expect(page.getByRole("heading", { level: 1 })).toBeVisible();
    await expect(page.getByRole("status", { name: "Loading" })).toHaveCount(0);
    expect.soft(await page.evaluate(smallTargets), path).toEqual([]);
    expect.soft(await page.evaluate(() => document.documentElement.scrollWidth), path).toBe(NARROWEST.width);
  }
  const tabs = await page.getByRole("navigation", { name: "Instance" }).getByRole("link").all();
  expect(tabs.length).toBeGreaterThan(3);
  for (const tab of tabs) {
    const { x, width, height } = await tab.boundingBox();
    expect([x + width <= NARROWEST.width, height]).toEqual([true, 44]);
  }

  await page.goto(`/schedules/${schedule.id}`);
  const height = async () => (await page.getByRole("region", { name: "Details" }).boundingBox()).height;
  await expect(button(page, "Show all")).toBeVisible();
  expect(await height()).toBeLessThan(1000);
  await checkPage(page, "long-task");
  await button(page, "Show all").click();
  await expect.poll(height).toBeGreaterThan(3000);
  await ann.api.schedules.delete.mutate({ id: schedule.id });
  await ann.api.credentials.delete.mutate({ id: credential.id });
});

test("the menu makes way after a link, the logo, Back and Escape", async ({ page }) => {
  const menu = page.getByRole("navigation", { name: "Main" });
  await page.setViewportSize(NARROWEST);
  await page.goto("/rules");
  for (const leave of [
    () => menu.getByRole("link", { name: "Credentials" }).click(),
    () => menu.getByRole("link", { name: "Credentials" }).click(),
    () => page.getByRole("banner").getByRole("link", { name: "Humr" }).click(),
    () => page.goBack(),
    () => page.keyboard.press("Escape"),
  ]) {
    await button(page, "Navigation").click();
    await expect(menu).toBeVisible();
    await leave();
    await expect(menu).toBeHidden();
  }
});
