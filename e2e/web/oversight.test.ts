import { readFile } from "node:fs/promises";
import { inAgent, psql } from "../support/cluster.ts";
import {
  button,
  checkPage,
  chooseAction,
  expect,
  field,
  flip,
  goTo,
  GREETER,
  marked,
  row,
  select,
  submit,
  test,
} from "./fixtures.ts";

/** What the greeter answers to a request without a key: the proxy let it through. */
const PASSED = "401";

const statusOf = (agent, path, options = "") =>
  inAgent(agent.id, `curl -s -o /dev/null -w '%{http_code}' ${options} 'https://${GREETER}${path}'`);
const expectStatus = (agent, path, status) => expect.poll(() => statusOf(agent, path)).toBe(status);

async function startRule(page, name, path, action) {
  await button(page, "New rule").click();
  await field(page, "Name").fill(name);
  await field(page, "Host").fill(GREETER);
  await field(page, "Path (optional)").fill(path);
  await page.getByRole("radio", { name: action }).check();
}

test("a rule blocks, is switched off, becomes a rate limit and is deleted", async ({ page, bensPage, agent }) => {
  const name = marked("Guard");
  await page.goto("/rules");
  await startRule(page, name, "/guarded", "Block");
  await submit(page, "Create");
  await expectStatus(agent, "/guarded", "403");
  await checkPage(page, "rules");
  await bensPage.goto("/rules");
  await expect(bensPage.getByText("No rules yet")).toBeVisible();

  await flip(page, `Enable ${name}`, false);
  await expectStatus(agent, "/guarded", PASSED);

  await chooseAction(page, name, "Edit");
  await page.getByRole("radio", { name: "Limit the rate" }).check();
  await field(page, "Requests").fill("2");
  await select(page, "Per").selectOption("day");
  await checkPage(page, "rule-edit");
  await submit(page, "Save");
  await expect(row(page, name)).toContainText("2 per day");
  await flip(page, `Enable ${name}`, true);
  await expectStatus(agent, "/guarded", "429");

  await chooseAction(page, name, "Delete");
  await submit(page, "Delete");
  await expectStatus(agent, "/guarded", PASSED);
});

test("a held request appears live for its owner, who approves or denies it", async ({ page, bensPage, agent }) => {
  await bensPage.goto("/approvals");
  await page.goto("/rules");
  await startRule(page, marked("Ask"), "/held", "Ask me first");
  await submit(page, "Create");

  const approved = statusOf(agent, "/held", `--header 'X-Api-Key: private' --data '${marked("Body")}'`);
  await expect(page.getByRole("link", { name: "Approvals 1 pending" })).toBeVisible();
  await goTo(page, "Approvals");
  await expect(page.getByRole("article")).toContainText(marked("Body"));
  await expect(page.getByRole("article")).toContainText(/Other headers\s*x-api-key/);
  await expect(bensPage.getByText("Nothing is waiting")).toBeVisible();
  await checkPage(page, "approvals");
  await button(page, "Approve").click();
  expect(await approved).toBe(PASSED);
  await expect(page.getByText("Nothing is waiting")).toBeVisible();

  const denied = statusOf(agent, "/held");
  await button(page, "Deny").click();
  expect(await denied).toBe("403");
});

test("activity is charted, filtered and exported, and a refusal becomes an allow rule", async ({
  page,
  bensPage,
  ann,
  agent,
}) => {
  await inAgent(agent.id, `curl -s -o /dev/null 'https://${GREETER}/page/[1-55]'`);
  await page.goto(`/instances/${agent.id}`);
  try {
    await flip(page, "Deny by default", true);
    await expectStatus(agent, "/wanted;=1+1", "403");
    await chooseAction(page, agent.name, "View activity");
    await expect(row(page, "Denied by default").first()).toContainText(`GET ${GREETER}/wanted`);
    await expect(
      page.getByRole("img", { name: /^Requests over time: \d{2,} allowed, [1-9]\d* refused$/ }),
    ).toBeVisible();
    await expect(page.getByRole("row")).toHaveCount(51);
    await button(page, "Show older").click();
    await expect(page.getByText(`GET ${GREETER}/page/1`, { exact: true })).toBeVisible();

    await select(page, "Show").selectOption("Refused");
    await expect(row(page, "/page/")).toHaveCount(0);
    await expect(page.getByRole("img", { name: /^Requests over time: 0 allowed/ })).toBeVisible();
    await checkPage(page, "activity");
    await field(page, "Host").fill("elsewhere");
    await expect(page.getByText("No activity")).toBeVisible();
    await field(page, "Host").fill("greeter");
    await expect(page).toHaveURL(/show=refused&host=greeter$/);
    await page.reload();

    const download = page.waitForEvent("download");
    await page.getByRole("link", { name: "Export CSV" }).click();
    const csv = await readFile(await (await download).path(), "utf8");
    expect(csv).toContain(`"/wanted;'=1+1"`);
    expect(csv).not.toContain("/page/");

    await button(page, "Allow").first().click();
    await expect(field(page.getByRole("dialog"), "Host")).toHaveValue(GREETER);
    await submit(page, "Create");
    await expectStatus(agent, "/wanted", PASSED);
    await expect(row(page, "Denied by default").first()).toContainText("Now allowed");
    await expect(button(page, "Allow")).toHaveCount(0);
  } finally {
    await ann.api.rules.setDefault.mutate({ instanceId: agent.id, defaultAction: "allow" });
  }

  await select(page, "Show").selectOption("Changes to settings");
  await expect(row(page, `Allow ${GREETER}`)).toContainText("Rule created");
  await checkPage(page, "changes");
  await bensPage.goto("/activity");
  await expect(bensPage.getByText("No activity")).toBeVisible();
});

test("a deletion is its owner's and has a name, and the chart and the list move on together", async ({
  page,
  ann,
  agent,
}) => {
  const { id } = await ann.api.instances.create.mutate({
    name: "Short-lived",
    templateName: "shell",
    desiredState: "hibernated",
  });
  await ann.api.rules.setDefault.mutate({ instanceId: id, defaultAction: "block" });
  await ann.api.instances.delete.mutate({ id });
  await statusOf(agent, "/fading");
  await page.clock.install();
  await page.goto("/activity?show=changes");
  await expect(row(page, "Instance deleted").filter({ hasText: "Short-lived" }).getByRole("cell").nth(2)).toHaveText(
    "You",
  );

  await page.goto("/activity?range=1h");
  await expect(row(page, "/fading")).toBeVisible();
  await page.clock.fastForward("02:00:00");
  await expect(page.getByRole("img", { name: "Requests over time: 0 allowed, 0 refused" })).toBeVisible();
  await expect(page.getByText("No activity")).toBeVisible();
});

test("requests past the owner's share show as a count, in the list and the chart", async ({ page, ann, agent }) => {
  const setShare = (records) =>
    psql(
      "onecli",
      `insert into audit_shares values ('${ann.sub}', ${records}, now()) on conflict (owner) do update set records = ${records}, as_of = now()`,
    );
  await page.goto(`/activity?host=${GREETER}:443&show=refused`);
  const rule = await ann.api.rules.add.mutate({
    name: "Flood",
    hostPattern: GREETER,
    pathPattern: "/flood/*",
    action: "block",
  });
  await expectStatus(agent, "/flood/0", "403");
  await setShare(0);
  try {
    await inAgent(agent.id, `curl -s -o /dev/null 'https://${GREETER}/flood/[1-300]'`);
    await expect(row(page, "requests in this minute").first()).toContainText("Blocked by your rule");
    await expect(page.getByRole("img", { name: /^Requests over time: 0 allowed, 3\d\d refused$/ })).toBeVisible();
    await checkPage(page, "activity-counts");
  } finally {
    await setShare(10_000);
    await ann.api.rules.delete.mutate({ id: rule.id });
  }
});
