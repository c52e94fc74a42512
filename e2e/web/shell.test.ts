import { apply, kubectl } from "../support/cluster.ts";
import { keycloakAdmin, signInWithBrowser } from "../support/keycloak.ts";
import { button, checkPage, expect, field, goTo, PHONE, row, test } from "./fixtures.ts";

const heading = (page) => page.getByRole("heading", { level: 1 });

async function chooseFromAccount(page, name) {
  await page.getByRole("button", { name: /^Account/ }).click();
  await page.getByRole("menuitem", { name }).click();
}

test("a deep link survives the login, and a logout ends it", async ({ visitor: page, newcomer }) => {
  page.expectRefusal(401);
  await signInWithBrowser(page, newcomer, "/activity?range=7d");
  await expect(page.getByLabel("Period")).toHaveValue("7d");
  await expect(page).toHaveTitle("Activity · Humr");

  await keycloakAdmin("POST", `/users/${newcomer.sub}/logout`);
  await expect(heading(page)).toHaveText("You are logged out");
  await checkPage(page, "logged-out");
  await signInWithBrowser(page, newcomer, await page.getByRole("link", { name: "Log in" }).getAttribute("href"));
  await expect(page.getByLabel("Period")).toHaveValue("7d");

  await chooseFromAccount(page, "Log out");
  await expect(page.locator("#kc-login").or(page.getByRole("link", { name: "Log in" }))).toBeVisible();
  expect((await page.request.get("/api/trpc/me")).status()).toBe(401);
});

test("the keyboard alone opens and leaves a dialog", async ({ bensPage: page }) => {
  await page.goto("/rules");
  await expect(page.getByText("No rules yet")).toBeVisible();
  await page.keyboard.press("Tab");
  await expect(page.getByRole("link", { name: "Skip to content" })).toBeFocused();
  await page.keyboard.press("Enter");
  await page.keyboard.press("Tab");
  await page.keyboard.press("Enter");
  await expect(field(page, "Name")).toBeFocused();
  await page.keyboard.press("Escape");
  await expect(button(page, "New rule")).toBeFocused();
});

test("the chosen theme is remembered, and a phone has the navigation behind a button", async ({ bensPage: page }) => {
  await page.goto("/schedules");
  await chooseFromAccount(page, "Dark theme");
  await page.reload();
  await expect(page.locator("html")).toHaveCSS("color-scheme", "dark");

  await page.setViewportSize(PHONE);
  await expect(page.getByRole("navigation", { name: "Main" })).toBeHidden();
  await button(page, "Navigation").click();
  await goTo(page, "Credentials");
  await expect(heading(page)).toHaveText("Credentials");
  await expect(page.getByRole("navigation", { name: "Main" })).toBeHidden();
});

test("a page that cannot be read says so, and recovers", async ({ bensPage: page }) => {
  await page.goto("/approvals");
  await expect(page.getByText("Nothing is waiting")).toBeVisible();
  const outage = Promise.withResolvers();
  page.expectRefusal(502);
  await page.route(/rules\.list\b/, async (route) => {
    await outage.promise;
    await route.fulfill({ status: 502, body: "Bad Gateway" });
  });
  await goTo(page, "Rules");
  await expect(page.getByRole("status", { name: "Loading" })).toBeVisible();
  outage.resolve();
  await expect(page.getByRole("alert")).toContainText("Humr cannot be reached");
  await checkPage(page, "error");

  await page.unrouteAll();
  await button(page, "Try again").click();
  await expect(page.getByText("No rules yet")).toBeVisible();
});

test("a broken stream of changes is announced, and what it missed is shown once it is back", async ({
  bensPage: page,
  ben,
}) => {
  const warning = page.getByText("Live updates are interrupted");
  page.expectRefusal(502);
  await page.route("**/api/trpc/changes*", (route) => route.fulfill({ status: 502, body: "Bad Gateway" }));
  await page.goto("/rules");
  await expect(warning).toBeVisible();
  const { id } = await ben.api.rules.add.mutate({ name: "Missed", hostPattern: "example.com", action: "block" });

  await page.unrouteAll();
  await expect(row(page, "Missed")).toBeVisible();
  await expect(warning).toBeHidden();
  await ben.api.rules.delete.mutate({ id });
});

test("offline, a page says so, keeps the navigation, and catches up by itself", async ({ bensPage }) => {
  // React logs the script that did not arrive, so this is a tab whose errors are not counted.
  const page = await bensPage.context().newPage();
  await page.goto("/approvals");
  await expect(page.getByText("Nothing is waiting")).toBeVisible();
  await page.context().setOffline(true);
  await expect(page.getByRole("alert")).toContainText("You are offline");
  await goTo(page, "Schedules");
  await expect(heading(page)).toHaveText("This page could not be shown");
  await goTo(page, "Approvals");
  await expect(page.getByText("Nothing is waiting")).toBeVisible();
  await goTo(page, "Schedules");
  await expect(heading(page)).toHaveText("This page could not be shown");

  await page.context().setOffline(false);
  await expect(heading(page)).toHaveText("Schedules");
  await expect(page.getByText("You are offline")).toBeHidden();
});

test("the longest names stay within the page", async ({ page, ann }) => {
  const [name, templateName] = ["W".repeat(200), "shell"];
  const { id } = await ann.api.instances.create.mutate({ name, templateName, desiredState: "hibernated" });
  const destination = { hostPattern: "example.com", pathPattern: `/${"p".repeat(300)}` };
  await ann.api.credentials.add.mutate({ name, value: "unused", ...destination, instanceIds: [id] });
  await page.goto(`/instances/${id}`);
  await expect(page.getByRole("switch", { name })).toBeChecked();
  await checkPage(page, "long-names");
  await goTo(page, "Credentials");
  await button(page, `Access to ${name}`).click();
  await checkPage(page, "access");
  page.afterClosing(() => ann.api.instances.delete.mutate({ id }));
});

test("a suspended user is told so", async ({ visitor: page, newcomer }) => {
  await signInWithBrowser(page, newcomer);
  await expect(heading(page)).toHaveText("Instances");
  page.expectRefusal(403);
  const [name, spec] = [newcomer.username, { subject: newcomer.sub, suspended: true }];
  await apply({ apiVersion: "humr.ai/v1", kind: "Tenant", metadata: { name }, spec });
  try {
    await expect(heading(page)).toHaveText("You have no access");
    await expect(page.getByRole("main")).toContainText("suspended");
  } finally {
    await kubectl(["delete", "tenant", name]);
  }
  await expect(async () => {
    await page.reload();
    await expect(heading(page)).toHaveText("Instances", { timeout: 5000 });
  }).toPass();
});
