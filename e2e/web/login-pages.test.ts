import AxeBuilder from "@axe-core/playwright";
import { ISSUER } from "../../scripts/local/environment.ts";
import { postForm } from "../../scripts/local/login.ts";
import { local } from "../support/cluster.ts";
import { signInWithBrowser } from "../support/keycloak.ts";
import { button, expect, test } from "./fixtures.ts";

const LOOKS = [
  { look: "light", colorScheme: "light", width: 1280, canvas: "rgb(248, 249, 251)" },
  { look: "dark", colorScheme: "dark", width: 1280, canvas: "rgb(17, 19, 24)" },
  { look: "phone", colorScheme: "light", width: 320, canvas: "rgb(248, 249, 251)" },
];

/** Keycloak's page has the UI's colours and our words, can be read, and fits a phone. */
async function checkTheme(page, name, title) {
  await expect(page.locator("#kc-page-title")).toHaveText(title);
  for (const { look, colorScheme, width, canvas } of LOOKS) {
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 700 });
    await expect(page.locator("body")).toHaveCSS("background-color", canvas);
    const { violations } = await new AxeBuilder({ page }).setLegacyMode().withRules(["color-contrast"]).analyze();
    expect(violations.flatMap(({ nodes }) => nodes.map(({ failureSummary }) => failureSummary))).toEqual([]);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(width);
    const folder = process.env.HUMR_SCREENSHOTS;
    if (folder) await page.screenshot({ path: `${folder}/keycloak-${name}-${look}.png` });
  }
}

test("the login and device pages carry our theme", async ({ visitor: page, newcomer }) => {
  const missing = [];
  page.on("response", (response) => response.status() === 404 && missing.push(response.url()));
  const device = await postForm(`${ISSUER}/protocol/openid-connect/auth/device`, { client_id: "humr-cli" });
  await page.goto(device.verification_uri);
  await checkTheme(page, "device", "Log in on a device");
  await page.getByRole("textbox").fill(device.user_code);
  await page.keyboard.press("Enter");

  await page.locator("#username").fill(newcomer.username);
  await page.locator("#password").fill("wrong");
  await button(page, "Log in").click();
  await expect(page.getByText("Invalid username or password")).toBeVisible();
  await checkTheme(page, "login", "Log in");
  await page.locator("#password").fill(newcomer.password);
  await button(page, "Log in").click();

  await checkTheme(page, "consent", "Give access to Humr command line?");
  await button(page, "Yes").click();
  await checkTheme(page, "done", "Your device is logged in");
  expect(missing).toEqual([]);
});

test("Back, just after logging in, stays logged in", async ({ visitor: page, newcomer }) => {
  page.expectRefusal(401);
  await signInWithBrowser(page, newcomer, "/rules");
  await expect(page.getByRole("heading", { level: 1 })).toHaveText("Rules");
  await page.goBack();
  await expect(page).toHaveURL(`${local.HUMR_URL}/instances`);
  await expect(page.getByRole("button", { name: /^Account/ })).toContainText(newcomer.username);
});
