import AxeBuilder from "@axe-core/playwright";
import { test as base, expect } from "@playwright/test";
import { apiFor } from "../support/api.ts";
import { local, waitForAgent } from "../support/cluster.ts";
import { createUser, keycloakAdmin, signInWithBrowser } from "../support/keycloak.ts";

export { expect };

export const GREETER = "greeter.humr.svc";
const DESKTOP = { width: 1280, height: 800 };
export const PHONE = { width: 375, height: 740 };

/** A name that would add an element to the page if it were read as markup. */
export const marked = (name) => `${name} <img src=x id=injected>`;

async function removeUser(user) {
  // A new login, since a test may have ended the others.
  const api = await apiFor(user);
  for (const kind of ["instances", "credentials", "rules"]) {
    for (const { id } of await api[kind].list.query()) await api[kind].delete.mutate({ id });
  }
  await keycloakAdmin("DELETE", `/users/${user.sub}`);
}

async function withUser(prefix, use) {
  const user = await createUser(prefix);
  user.api = await apiFor(user);
  await use(user);
  await removeUser(user);
}

async function openBrowser(browser, storageState) {
  const context = await browser.newContext({
    ...{ baseURL: local.HUMR_URL, viewport: DESKTOP, storageState },
    ...{ locale: "en-US", timezoneId: "Asia/Tokyo", reducedMotion: "reduce" },
  });
  await context.addInitScript(() =>
    addEventListener("securitypolicyviolation", (event) => console.error(`CSP: ${event.violatedDirective}`)),
  );
  return context.newPage();
}

/** A user who stays logged in from one test to the next. */
const regular = (prefix) => [
  ({ browser }, use) =>
    withUser(prefix, async (user) => {
      const page = await openBrowser(browser);
      await signInWithBrowser(page, user);
      user.storageState = await page.context().storageState();
      await page.context().close();
      await use(user);
    }),
  { scope: "worker" },
];

/**
 * Fails the test if the page logs an error, or loads anything from another host. Chromium logs each refused call
 * itself, so a test that provokes one names its status with `page.expectRefusal`, or calls `page.expectOutage`.
 * An open page would be refused too once its instance is deleted, so a test cleans up with `page.afterClosing`.
 */
async function withPage(browser, storageState, use) {
  const page = await openBrowser(browser, storageState);
  const faults = [];
  const expected = [];
  const cleanUps = [];
  const isOurs = () => page.url().startsWith(local.HUMR_URL);
  page.expectRefusal = (status) =>
    expected.push(`Failed to load resource: the server responded with a status of ${status}`);
  page.expectOutage = () => expected.push("Failed to load resource", "WebSocket connection to");
  page.afterClosing = (task) => cleanUps.push(task);
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => {
    if (message.type() !== "error" || !isOurs() || expected.some((text) => message.text().startsWith(text))) return;
    faults.push(`${message.text()} (${message.location().url})`);
  });
  page.on("request", (request) => {
    const foreign = !request.url().startsWith(local.HUMR_URL) && !request.isNavigationRequest();
    if (foreign && isOurs()) faults.push(`Loaded ${request.url()}`);
  });
  await use(page);
  await page.context().close();
  for (const task of cleanUps) await task();
  expect(faults).toEqual([]);
}

export const test = base.extend({
  ann: regular("ann"),
  ben: regular("ben"),
  /** A running instance of Ann's. */
  agent: [
    async ({ ann }, use) => {
      const instance = await ann.api.instances.create.mutate({ name: marked("Agent"), templateName: "shell" });
      await waitForAgent(instance.id);
      await use(instance);
    },
    { scope: "worker", timeout: 120_000 },
  ],
  /** Someone who has never logged in. */
  newcomer: ({ browser }, use) =>
    withUser("newcomer", async (user) => {
      await use(user);
      // No page may see its user's things go, whichever fixture a test names first.
      for (const context of browser.contexts()) await context.close();
    }),
  /** Ann's browser, Ben's, and one that is not logged in. */
  page: ({ browser, ann }, use) => withPage(browser, ann.storageState, use),
  bensPage: ({ browser, ben }, use) => withPage(browser, ben.storageState, use),
  visitor: ({ browser }, use) => withPage(browser, undefined, use),
});

export const button = (scope, name) => scope.getByRole("button", { name, exact: true });
export const field = (scope, name) => scope.getByRole("textbox", { name, exact: true });
export const select = (scope, name) => scope.getByRole("combobox", { name, exact: true });
export const row = (page, text) => page.getByRole("row").filter({ hasText: text });

export const goTo = (page, name) => page.getByRole("navigation", { name: "Main" }).getByRole("link", { name }).click();

export async function chooseAction(page, name, action) {
  await button(page, `Actions for ${name}`).click();
  await page.getByRole("menuitem", { name: action, exact: true }).click();
}

export async function submit(page, label) {
  await button(page.getByRole("dialog"), label).click();
  await expect(page.getByRole("dialog")).toBeHidden();
}

/** Flips a switch, and waits until that is stored. */
export async function flip(page, name, checked) {
  const control = page.getByRole("switch", { name });
  await expect(control).toBeEnabled();
  const stored = page.waitForResponse((response) => response.request().method() === "POST" && response.ok());
  await control.press("Space");
  await stored;
  await expect(control).toBeChecked({ checked });
}

async function findViolations(page, rules) {
  await page.evaluate(() => Promise.allSettled(document.getAnimations().map(({ finished }) => finished)));
  // Legacy mode spares a second tab, and differs only for frames, of which there are none.
  const axe = new AxeBuilder({ page }).setLegacyMode();
  const { violations } = await (rules ? axe.withRules(rules) : axe).analyze();
  return violations.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html} ${failureSummary}`),
  );
}

/**
 * What must hold of every page and dialog: in the light theme, in the dark one, and on a phone. With HUMR_SCREENSHOTS
 * set to a folder, it also saves the three pictures there.
 */
export async function checkPage(page, name) {
  const folder = process.env.HUMR_SCREENSHOTS;
  const capture = (look) =>
    folder && page.screenshot({ path: `${folder}/${name}-${look}.png`, animations: "disabled" });
  const useTheme = async (colorScheme) => {
    await page.emulateMedia({ colorScheme });
    await expect(page.locator("html")).toHaveAttribute("data-mantine-color-scheme", colorScheme);
  };
  await expect(page.getByRole("status", { name: "Loading" })).toHaveCount(0);
  await expect(page.locator("#injected")).toHaveCount(0);
  expect(await page.content()).not.toMatch(/onecli/i);

  expect.soft(await findViolations(page), `${name}, light`).toEqual([]);
  await capture("light");
  await useTheme("dark");
  expect.soft(await findViolations(page, ["color-contrast"]), `${name}, dark`).toEqual([]);
  await capture("dark");
  await useTheme("light");

  await page.setViewportSize(PHONE);
  // Cards scroll by themselves, so the page's own width would not show a table that is too wide.
  const overflowing = () =>
    [...document.querySelectorAll("html, .mantine-Paper-root")]
      .filter((element) => element.scrollWidth > element.clientWidth + 1)
      .map((element) => element.textContent.slice(0, 80));
  await expect.poll(() => page.evaluate(overflowing), { message: `${name} fits a phone`, timeout: 10_000 }).toEqual([]);
  await capture("phone");
  await page.setViewportSize(DESKTOP);
}
