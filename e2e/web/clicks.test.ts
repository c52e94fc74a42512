import { inAgent, local } from "../support/cluster.ts";
import { signInWithBrowser } from "../support/keycloak.ts";
import { button, checkPage, chooseAction, expect, field, goTo, GREETER, row, submit, test } from "./fixtures.ts";

async function middleOf(locator) {
  const { x, y, width, height } = await locator.boundingBox();
  return [x + width / 2, y + height / 2];
}

test("no click approves a request that slid under the pointer", async ({ page, ann: { api }, agent }) => {
  const rule = { name: "Ask", hostPattern: GREETER, pathPattern: "/asked/*", action: "manual_approval" };
  const { id } = await api.rules.add.mutate(rule);
  const card = (method) => page.getByRole("article", { name: `${method} ${GREETER}` });
  const waiting = async () => (await api.approvals.list.query()).map(({ method }) => method).sort();
  await page.goto("/approvals");
  const statuses = [];
  for (const method of ["GET", "PUT", "DELETE"]) {
    const curl = `curl -s -o /dev/null -w '%{http_code}' -X ${method} https://${GREETER}/asked/it`;
    statuses.push(inAgent(agent.id, `${curl} & echo $! >/tmp/${method}.pid; wait`));
    await expect(card(method)).toBeVisible();
  }

  // A slow double click, whose second half comes after the answer.
  await expect(button(card("GET"), "Approve")).toBeEnabled();
  const first = await middleOf(button(card("GET"), "Approve"));
  const second = await middleOf(button(card("PUT"), "Approve"));
  await page.mouse.click(...first);
  await expect(page.getByText(`Approved: GET ${GREETER}`)).toBeVisible();
  await page.mouse.click(...first);

  await inAgent(agent.id, "kill $(cat /tmp/PUT.pid)");
  await expect(page.getByText(`No longer waiting: PUT ${GREETER}`)).toBeVisible();
  await page.mouse.click(...second);
  await checkPage(page, "approvals-ended");
  expect(await waiting()).toEqual(["DELETE"]);

  await page.mouse.move(0, 0);
  await expect(page.getByText("No longer waiting")).toBeHidden();
  await button(card("DELETE"), "Deny").click();
  expect(await Promise.all(statuses)).toEqual(["401", "", "403"]);
  await api.rules.delete.mutate({ id });
});

test("neither a row that has moved nor what a dialog covered takes the click", async ({
  bensPage: page,
  ben: { api },
}) => {
  const add = (name) => api.rules.add.mutate({ name, hostPattern: "example.com", action: "block" });
  const rules = [await add("Older")];
  await page.goto("/rules");
  const toggle = (name) => row(page, name).locator(".mantine-Switch-track");
  const place = await middleOf(toggle("Older"));
  // Read in the page, in the frame that shows the new row, since the guard lasts only a moment.
  const hit = page.evaluate(async ([x, y]) => {
    while (document.querySelectorAll("tbody tr").length < 2) await new Promise(requestAnimationFrame);
    return document.elementFromPoint(x, y).closest("tr")?.textContent ?? "no row";
  }, place);
  rules.push(await add("Newer"));
  expect(await hit).toBe("no row");

  await chooseAction(page, "Older", "Delete");
  await button(page, "Cancel").click();
  // The second half of a double click, on a button that the first half uncovered.
  await page.mouse.move(...(await middleOf(button(page, "New rule"))));
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
  await expect(page.getByRole("dialog")).toBeHidden();
  await toggle("Newer").click();
  await expect.poll(() => api.rules.list.query()).toMatchObject([{ enabled: false }, { enabled: true }]);
  for (const { id } of rules) await api.rules.delete.mutate({ id });
});

test("a dialog stays while it is under way, and asks before it discards", async ({ page, ann: { api }, agent }) => {
  const dialog = page.getByRole("dialog");
  await page.goto("/rules");
  await goTo(page, "Schedules");
  await button(page, "New schedule").first().click();
  await field(page, "Task").fill("Half a thought");
  for (const leave of [() => page.keyboard.press("Escape"), () => page.evaluate(() => history.back())]) {
    await leave();
    await expect(dialog).toContainText("Discard your changes?");
    await button(dialog, "Keep editing").click();
    await expect(field(page, "Task")).toHaveValue("Half a thought");
    await expect(field(page, "Task")).toBeFocused();
  }
  await button(dialog, "Close").click();
  await checkPage(page, "discard");
  await submit(page, "Discard");

  await api.schedules.create.mutate({ instanceId: agent.id, name: "Doomed", cron: "0 0 1 1 *" });
  const answer = Promise.withResolvers();
  page.expectRefusal(502);
  await page.route(/schedules\.delete/, (route) => answer.promise.then(() => route.fulfill({ status: 502 })), {
    times: 1,
  });
  await chooseAction(page, "Doomed", "Delete");
  await button(dialog, "Delete").click();
  await expect(button(dialog, "Cancel")).toBeDisabled();
  await expect(button(dialog, "Close")).toBeDisabled();
  await page.keyboard.press("Escape");
  await page.evaluate(() => history.back());
  answer.resolve();
  await expect(dialog.getByRole("alert")).toContainText("Humr cannot be reached");
  await submit(page, "Delete");
  await expect(row(page, "Doomed")).toBeHidden();
  await page.goBack();
  await expect(page).toHaveURL(/\/rules$/);
});

test("a save that fails after its dialog has gone says so", async ({ page }) => {
  await page.goto("/rules");
  await button(page, "New rule").first().click();
  await field(page, "Name").fill("Lost");
  await field(page, "Host").fill("lost.example.com/v1");
  page.expectRefusal(400);
  await button(page.getByRole("dialog"), "Create").click();
  await expect(field(page, "Host")).toHaveAttribute("aria-invalid", "true");

  const answer = Promise.withResolvers();
  page.expectRefusal(502);
  await page.route(/rules\.add/, (route) => answer.promise.then(() => route.fulfill({ status: 502 })));
  await field(page, "Host").fill("lost.example.com");
  await button(page.getByRole("dialog"), "Create").click();
  // The dialog covers every link, but the page may still move on by itself.
  await page.locator("nav a[href='/activity']").dispatchEvent("click");
  await expect(page.getByRole("dialog")).toBeHidden();
  answer.resolve();
  await expect(page.getByRole("alert")).toContainText("Create failedHumr cannot be reached");
});

test("instances of one name are told apart, and an open dialog is not shown to the next user", async ({
  visitor: page,
  newcomer,
  ben,
}) => {
  const twin = {
    name: "Twin",
    templateName: "shell",
    desiredState: "hibernated",
    env: [{ name: "A", value: "private" }],
  };
  const twins = [await newcomer.api.instances.create.mutate(twin), await newcomer.api.instances.create.mutate(twin)];
  const [one, other] = twins.map(({ id }) => `Twin (${id})`);
  page.expectRefusal(401);
  await signInWithBrowser(page, newcomer);
  await expect(page.getByRole("link", { name: other })).toBeVisible();
  await chooseAction(page, one, "Delete");
  await expect(page.getByRole("dialog", { name: `Delete ${one}?` })).toBeVisible();
  await submit(page, "Cancel");

  // Like a tab in the background, this one has no stream of changes.
  page.expectRefusal(502);
  await page.route("**/api/trpc/changes*", (route) => route.fulfill({ status: 502 }));
  await page.reload();
  await chooseAction(page, one, "Edit");
  await expect(field(page, "Variable 1 value")).toHaveValue("private");
  await page.context().clearCookies();
  await signInWithBrowser(await page.context().newPage(), ben);
  await expect(page.getByRole("dialog")).toBeHidden();
  await expect(page.getByRole("button", { name: /^Account/ })).toContainText(ben.username);
  await expect(page).toHaveURL(`${local.HUMR_URL}/instances`);
  expect(await page.content()).not.toMatch(/Twin|private/);
});
