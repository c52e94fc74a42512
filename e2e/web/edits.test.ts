// A dialog is open while the same user changes the object elsewhere, or while an answer is lost.
import { apply, get } from "../support/cluster.ts";
import { button, checkPage, chooseAction, expect, field, row, submit, test as base } from "./fixtures.ts";

const test = base.extend({
  /** Ann's API, and a maker of instances without a pod. What a test leaves is deleted. */
  async api({ ann: { api } }, use) {
    const kinds = ["instances", "credentials", "rules"];
    const listAll = () => Promise.all(kinds.map((kind) => api[kind].list.query()));
    const before = (await listAll()).flat().map(({ id }) => id);
    await use(api);
    for (const [index, items] of (await listAll()).entries()) {
      for (const { id } of items) if (!before.includes(id)) await api[kinds[index]].delete.mutate({ id });
    }
  },
  addInstance: ({ api }, use) =>
    use((name, fields) =>
      api.instances.create.mutate({ name, templateName: "shell", desiredState: "hibernated", ...fields }),
    ),
});

const KEY = { name: "Shared key", value: "unused", hostPattern: "example.com" };
const named = async (router, name) => (await router.list.query()).filter((item) => item.name === name);

async function expectClash(page, words) {
  await button(page.getByRole("dialog"), "Save").click();
  await expect(page.getByRole("dialog").getByRole("alert")).toContainText(words);
  expect(await page.getByText("is saved").count()).toBe(0);
  // The second half of a double click, after an answer that came quickly.
  await button(page.getByRole("dialog"), "Save").hover();
  await page.mouse.down({ clickCount: 2 });
  await page.mouse.up({ clickCount: 2 });
}

test("Access does not bring back a revoked grant, nor fail for a deleted instance", async ({
  page,
  api,
  addInstance,
}) => {
  const [a, b, c] = [await addInstance("Alpha"), await addInstance("Beta"), await addInstance("Gamma")];
  const { id } = await api.credentials.add.mutate({ ...KEY, instanceIds: [a.id, c.id] });
  const granted = async () => (await api.credentials.get.query({ id })).instanceIds.toSorted();
  await page.goto("/credentials");
  page.expectRefusal(409);

  await button(page, `Access to ${KEY.name}`).click();
  await api.credentials.setAccess.mutate({ id, instanceIds: [c.id] });
  await page.getByRole("checkbox", { name: "Beta" }).check();
  await submit(page, "Save");
  expect(await granted()).toEqual([b.id, c.id].sort());

  await button(page, `Access to ${KEY.name}`).click();
  await api.instances.delete.mutate({ id: c.id });
  await page.getByRole("checkbox", { name: "Beta" }).uncheck();
  await submit(page, "Save");
  expect(await granted()).toEqual([]);

  // An instance's own switch, on a page that hears of no change.
  page.expectRefusal(502);
  await page.route("**/api/trpc/changes*", (route) => route.fulfill({ status: 502 }));
  await page.goto(`/instances/${a.id}/overview`);
  await expect(page.getByRole("switch", { name: KEY.name })).not.toBeChecked();
  await api.credentials.setAccess.mutate({ id, instanceIds: [b.id] });
  await page.getByRole("switch", { name: KEY.name }).press("Space");
  await expect.poll(granted).toEqual([a.id, b.id].sort());
});

test("a Block stays a Block, and a clash says what changed and keeps the input", async ({ page, api }) => {
  const limit = { action: "rate_limit", rateLimit: 5, rateLimitWindow: "day" };
  const { id } = await api.rules.add.mutate({ name: "Limit", hostPattern: "example.com", ...limit });
  await page.goto("/rules");
  page.expectRefusal(409);
  await chooseAction(page, "Limit", "Edit");
  await api.rules.update.mutate({ id, action: "block" });
  await field(page, "Name").fill("Renamed");
  await submit(page, "Save");
  expect(await named(api.rules, "Renamed")).toMatchObject([{ id, action: "block" }]);

  await chooseAction(page, "Renamed", "Edit");
  await api.rules.update.mutate({ id, hostPattern: "theirs.example.com", pathPattern: "/theirs" });
  await field(page, "Host").fill("mine.example.com");
  await expectClash(page, "Host is now “theirs.example.com”");
  await expect(field(page, "Host")).toHaveValue("mine.example.com");
  expect(await named(api.rules, "Renamed")).toMatchObject([{ hostPattern: "theirs.example.com" }]);
  await checkPage(page, "clash");
  await submit(page, "Save");
  expect(await named(api.rules, "Renamed")).toMatchObject([
    { hostPattern: "mine.example.com", pathPattern: "/theirs" },
  ]);
});

test("a new value is not sent to a host that the user has not seen", async ({ page, api }) => {
  const { id } = await api.credentials.add.mutate(KEY);
  await page.goto("/credentials");
  page.expectRefusal(409);
  await chooseAction(page, KEY.name, "Replace value");
  const { version } = await api.credentials.update.mutate({ id, hostPattern: "example.org", value: "moved" });
  await page.getByLabel(/^Value/).fill("new");
  await button(page, "Replace").click();
  await expect(page.getByRole("dialog").getByRole("alert")).toContainText("example.org");
  expect(await api.credentials.get.query({ id })).toMatchObject({ version });
  await submit(page, "Replace");
  expect(await api.credentials.get.query({ id })).not.toMatchObject({ version });
});

test("an edit keeps an instance's new variables, and what kubectl applied to a schedule", async ({
  page,
  api,
  addInstance,
}) => {
  const [first, theirs, mine] = ["FIRST", "THEIRS", "MINE"].map((name) => ({ name, value: "1" }));
  const { id } = await addInstance("Edited", { env: [first] });
  await page.goto("/instances");
  page.expectRefusal(409);
  await chooseAction(page, "Edited", "Edit");
  await api.instances.update.mutate({ id, env: [theirs] });
  await button(page, "Add environment variable").click();
  await field(page, "Variable 2 name").fill(mine.name);
  await field(page, "Variable 2 value").fill(mine.value);
  await submit(page, "Save");
  expect((await api.instances.get.query({ id })).env).toEqual([theirs, mine]);

  const schedule = await api.schedules.create.mutate({ instanceId: id, name: "Daily", cron: "0 9 * * *", task: "Old" });
  await page.goto(`/schedules/${schedule.id}`);
  await chooseAction(page, "Daily", "Edit");
  const { apiVersion, kind, metadata, data } = await get("configmap", schedule.id);
  const { name, labels, annotations } = metadata;
  const spec = data["spec.yaml"].replace("0 9 * * *", "30 7 * * 1-5");
  await apply({ apiVersion, kind, metadata: { name, labels, annotations }, data: { "spec.yaml": spec } });
  await expect.poll(() => api.schedules.get.query({ id: name })).toMatchObject({ cron: "30 7 * * 1-5" });
  await field(page, "Task").fill("New");
  await submit(page, "Save");
  expect(await api.schedules.get.query({ id: name })).toMatchObject({ cron: "30 7 * * 1-5", task: "New" });
});

test("trying again after a lost answer makes no second one", async ({ page, api, addInstance }) => {
  const { id } = await addInstance("Host");
  const host = () => field(page, "Host").fill("example.com");
  const key = () =>
    page
      .getByLabel(/^Value/)
      .fill("unused")
      .then(host);
  const shell = () => page.getByRole("radio", { name: /\bshell\b/ }).click();
  page.expectRefusal(502);
  for (const [kind, path, opener, label, fill] of [
    ["instances", "/instances", "New instance", "Create", shell],
    ["schedules", `/instances/${id}/schedules`, "New schedule", "Create"],
    ["credentials", "/credentials", "Add credential", "Add", key],
    ["rules", "/rules", "New rule", "Create", host],
  ]) {
    await page.goto(path);
    await button(page, opener).first().click();
    await field(page, "Name").fill("Once");
    await fill?.();
    const lose = (route) => route.fetch().then(() => route.fulfill({ status: 502 }));
    await page.route(new RegExp(`${kind}\\.(create|add)`), lose, { times: 1 });
    await button(page.getByRole("dialog"), label).click();
    await expect(page.getByRole("dialog").getByRole("alert")).toContainText("try again");
    const made = await named(api[kind], "Once");
    await submit(page, label);
    expect([made, await named(api[kind], "Once")]).toMatchObject([[{}], [{ id: made[0].id }]]);
  }

  // Another dialog, with another requestId, that proposes the very same rule.
  await button(page, "New rule").click();
  await field(page, "Name").fill("Once");
  await host();
  await submit(page, "Create");
  await expect(row(page, "Once")).toHaveCount(1);
});
