// The Chat tab with opencode and the scripted model.
import { IN_RELEASE, inAgent, kubectl, MODEL_HOST, servicePods, waitForAgent } from "../support/cluster.ts";
import { answers, expectReady, held, messages, permission, prompts, say } from "./chat.ts";
import { button, checkPage, chooseAction, expect, field, GREETER, marked, select, submit, test } from "./fixtures.ts";

let id, credential;

test.beforeAll(async ({ ann }) => {
  ({ id } = await ann.api.instances.create.mutate({ name: "Coder", templateName: "opencode" }));
  credential = await ann.api.credentials.add.mutate({
    ...{ type: "generic", name: "Model", hostPattern: MODEL_HOST, value: "ann:secret" },
    instanceIds: [id],
  });
  await waitForAgent(id);
});

test.afterAll(async ({ ann }) => {
  await ann.api.instances.delete.mutate({ id });
  await ann.api.credentials.delete.mutate({ id: credential.id });
});

async function begin(page) {
  await page.goto(`/instances/${id}/chat/new`);
  await expect(select(page, "Model")).toBeAttached();
}

test("a turn shows its plan, diff and permission prompt, alike in two tabs", async ({ page }) => {
  await begin(page);
  await expect(messages(page)).toContainText("The demo model is scripted");
  await say(page, "Write hello.js");
  await expect(answers(page).last()).toContainText("I wrote hello.js");
  await expect(answers(page).last().locator("[data-scope=keyword]").first()).toHaveText("function");
  await expect(page.getByRole("list", { name: "Plan" }).getByRole("img", { name: "Done" })).toHaveCount(2);
  await button(page, "Thought").click();
  await expect(messages(page)).toContainText("I will make a short plan");
  await say(page, "Change hello.js");
  await expect(messages(page).locator("ins").last()).toHaveText("return `Welcome, ${name}!`;");

  await say(page, "Run node hello.js");
  await expect(permission(page)).toContainText("node hello.js");
  await say(page, "say Queued");
  const other = await page.context().newPage();
  await other.goto(page.url());
  await expect(other.getByRole("list", { name: "Queued messages" })).toHaveText("say Queued");
  await checkPage(page, "chat");
  await button(permission(other), "Allow once").click();
  for (const tab of [page, other]) {
    await expect(answers(tab).last()).toHaveText("Queued");
    await expect(answers(tab).nth(-2)).toContainText("Welcome, world!");
    await expect(permission(tab)).toBeHidden();
  }

  await say(page, "Count to 1000");
  await expect(answers(page).last()).toContainText("Line 2 of 1000");
  await button(page, "Stop").click();
  await expect(messages(other)).toContainText("Stopped");

  await chooseAction(page, "Write hello.js", "Rename");
  await field(page, "Title").fill(marked("Greeting"));
  await submit(page, "Rename");
  await expect(other.getByRole("heading", { name: marked("Greeting") })).toBeVisible();
  await chooseAction(page, marked("Greeting"), "Delete");
  await submit(page, "Delete");
  await expect(other.getByText("There is no such conversation")).toBeVisible();
});

test("a request that the proxy refuses or holds is allowed or approved in the conversation", async ({ page, ann }) => {
  const rule = (fields) => ann.api.rules.add.mutate({ name: fields.action, instanceId: id, ...fields });
  await rule({ action: "allow", hostPattern: MODEL_HOST });
  await ann.api.rules.setDefault.mutate({ instanceId: id, defaultAction: "block" });
  await expect.poll(() => inAgent(id, `curl -s -o /dev/null -w '%{http_code}' https://${GREETER}/early`)).toBe("403");
  await begin(page);

  await say(page, `Fetch ${GREETER}/wanted`);
  const refused = page.getByRole("article", { name: `Humr refused a request: GET ${GREETER}` });
  await expect(refused).toContainText("/wanted");
  await expect(answers(page).last()).toContainText("403");
  await button(refused, "Allow").click();
  await submit(page, "Create");
  await expect(refused).toContainText("Now allowed");

  await rule({ action: "manual_approval", hostPattern: GREETER, pathPattern: "/held*" });
  await say(page, `Fetch ${GREETER}/held`);
  await expect(held(page)).toContainText(`GET https://${GREETER}/held`);
  await expect(permission(page)).toBeHidden();
  await checkPage(page, "chat-held");
  await button(held(page), "Approve").click();
  // The greeter's own answer to a request without a key.
  await expect(answers(page).last()).toContainText("401");
  await expect(page.getByRole("article", { name: /^Humr let a held request through/ })).toContainText("/held");

  // One card takes the other's place, between the two clicks of a double click.
  const statuses = ["a", "b"].map((name) =>
    inAgent(id, `curl -s -o /dev/null -w '%{http_code}' https://${GREETER}/held-${name}`),
  );
  await expect(held(page)).toHaveCount(2);
  await page.evaluate(() => {
    const cards = document.querySelector("[data-held]").parentElement;
    const clickAgain = (_changes, observer) => {
      observer.disconnect();
      window.clicked = [...cards.querySelectorAll("button")].at(-1);
      window.clicked.click();
    };
    new MutationObserver(clickAgain).observe(cards, { childList: true });
  });
  await button(held(page).last(), "Approve").click();
  await expect.poll(() => page.evaluate(() => window.clicked?.textContent)).toBe("Approve");
  await button(held(page), "Deny").click();
  expect((await Promise.all(statuses)).sort()).toEqual(["401", "403"]);
});

test("an answer outlasts the browser and the gateway, and its context outlasts hibernation", async ({ page }) => {
  const first = await page.context().newPage();
  await begin(first);
  await say(first, "Count to 60");
  await expect(answers(first)).toContainText("Line 3 of 60");
  expect(await answers(first).textContent()).not.toContain("Counted");
  await first.close();

  const gateways = (await servicePods("gateway")).map(({ metadata }) => metadata.name);
  await kubectl(["delete", "pod", ...gateways, ...IN_RELEASE]);
  await expect.poll(async () => (await servicePods("gateway")).length).toBe(gateways.length);
  page.expectOutage();
  await expect(() => page.goto(`/instances/${id}`)).toPass();
  await expect(answers(page)).toContainText("Counted to 60.");
  const lines = Array.from({ length: 60 }, (_each, index) => `Line ${index + 1} of 60`);
  await expect(answers(page).getByRole("listitem")).toHaveText(lines);
  await expectReady(page);

  await field(page, "Message").fill("What did I say?");
  await chooseAction(page, "Coder", "Hibernate");
  await expect(page.getByRole("status", { name: "State" })).toHaveText("Hibernated");
  await button(page, "Wake").click();
  await expect(prompts(page)).toHaveText(["Count to 60"]);
  await button(page, "Send").click();
  await expect(answers(page).last()).toHaveText(/^Earlier you said:\s*Count to 60$/);
});
