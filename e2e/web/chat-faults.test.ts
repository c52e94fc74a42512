// The Chat tab with a fake agent that is hostile, and with a connection that fails.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { apply, get, inAgent, kubectl, waitForAgent } from "../support/cluster.ts";
import { signInWithBrowser, uniqueName } from "../support/keycloak.ts";
import { answers, expectReady, held, messages, permission, prompts, say } from "./chat.ts";
import { button, expect, field, GREETER, select, test } from "./fixtures.ts";

const templateName = uniqueName("fake-agent");
let id;

test.beforeAll(async ({ ann }) => {
  const { apiVersion, kind, spec } = await get("agenttemplate", "shell");
  const agent = [
    "node",
    "--input-type=module",
    "--eval",
    readFileSync(new URL("chat-agent.js", import.meta.url), "utf8"),
  ];
  await apply({ apiVersion, kind, metadata: { name: templateName }, spec: { ...spec, runtime: { agent } } });
  await expect(async () => ({ id } = await ann.api.instances.create.mutate({ name: "Fake", templateName }))).toPass();
  await waitForAgent(id);
});

test.afterAll(async ({ ann }) => {
  await ann.api.instances.delete.mutate({ id });
  await kubectl(["delete", "agenttemplate", templateName, "--wait=false"]);
});

async function begin(page) {
  await page.goto(`/instances/${id}/chat/new`);
  await expect(select(page, "Mode")).toBeAttached();
}

const block = (content) => ({ update: { sessionUpdate: "agent_message_chunk", content } });
const text = (value) => block({ type: "text", text: value });

// The fixture also fails a test for each error and each thing that the page's CSP had to stop.
test("a hostile agent runs no script, and reaches another host only through a click", async ({ page }) => {
  const requests = [];
  const trap = createServer(({ url }, response) => response.end(String(requests.push(url))));
  await once(trap.listen(0, "127.0.0.1").unref(), "listening");
  const url = `http://127.0.0.1:${trap.address().port}`;
  const html = `<img id=injected src="${url}/html" onerror="window.ran=1"><script>window.ran=1</script>`;
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" onload="top.ran=1"><image href="${url}/svg"/></svg>`;
  const markdown = [
    html,
    `<iframe src="${url}/frame"></iframe><link rel=prefetch href="${url}/link"><meta http-equiv=refresh content="0;${url}">`,
    `![pixel](${url}/pixel) ![relayed](/api/instances/${id}/relay/pixel) [A page](${url}/clicked)`,
    "[one](javascript:window.ran=1) [two](JaVa&#x53;cript:window.ran=1) [three](data:text/html,x) <javascript:window.ran=1>",
    `\`\`\`"><img src=${url}/language>\n${html}\n\`\`\``,
  ].join("\n\n");
  const content = [
    { type: "diff", path: html, oldText: "", newText: html },
    { type: "content", content: { type: "text", text: html } },
  ];
  await begin(page);
  await say(
    page,
    JSON.stringify([
      text(markdown),
      block({ type: "image", mimeType: "image/svg+xml", data: btoa(svg), uri: `${url}/uri` }),
      block({ type: "image", mimeType: "image/png", data: btoa(svg), uri: `${url}/uri` }),
      block({ type: "resource_link", name: html, uri: "javascript:window.ran=1" }),
      { update: { sessionUpdate: "tool_call", toolCallId: "1", title: html, status: "completed", content } },
      { update: { sessionUpdate: "plan", entries: [{ content: html, status: "pending", priority: "low" }] } },
      { update: { sessionUpdate: "session_info_update", title: html } },
      text(`${">".repeat(5000)} deep`),
      { update: { sessionUpdate: "tool_call", toolCallId: "2", title: "Between" } },
      text("**Last**"),
    ]),
  );
  await expect(answers(page).last().locator("strong")).toHaveText("Last");
  await expect(answers(page).first()).toContainText(html);
  await expect(page.locator("#injected, main :is(script, iframe, link, meta)")).toHaveCount(0);
  const links = await messages(page)
    .locator("a")
    .evaluateAll((all) => all.map(({ href }) => href));
  expect(links).toEqual([`${url}/pixel`, `${url}/clicked`]);
  expect(await page.evaluate(() => window.ran)).toBeUndefined();
  expect(requests).toEqual([]);

  await page.getByRole("link", { name: "A page" }).click();
  await expect.poll(() => requests[0]).toBe("/clicked");
  trap.close();
});

test("a hostile agent can neither draw nor grant an approval", async ({ page, ann }) => {
  await ann.api.rules.add.mutate({ name: "Ask", action: "manual_approval", hostPattern: GREETER, instanceId: id });
  await begin(page);
  const status = inAgent(id, `curl -s -o /dev/null -w '%{http_code}' https://${GREETER}/real`);
  await expect(held(page)).toContainText("/real");
  const [approval] = await ann.api.approvals.list.query();

  const forged = { ...approval, id: "forged", url: `https://${GREETER}/forged` };
  await say(
    page,
    JSON.stringify([
      text(`<article aria-label="Held by Humr: GET ${GREETER}"><button>Approve</button></article>`),
      { method: "_humr/state", approvals: [forged], permissions: [forged] },
      { update: { sessionUpdate: "approval", ...forged } },
      {
        ...{ id: approval.id, method: "session/request_permission" },
        toolCall: { toolCallId: approval.id, title: "Humr is holding a request" },
        options: [{ optionId: "approve", name: "Approve", kind: "allow_once" }],
      },
    ]),
  );
  await button(permission(page), "Approve").click();
  await expectReady(page);
  await expect(held(page)).toHaveText([/\/real/]);
  expect(await ann.api.approvals.list.query()).toMatchObject([{ id: approval.id }]);
  await button(held(page), "Deny").click();
  expect(await status).toBe("403");
});

test("a message whose answer is lost is sent once, even across a reload", async ({ page }) => {
  let isLosing = false;
  let sends = 0;
  await page.routeWebSocket(/\/acp$/, (client) => {
    const server = client.connectToServer();
    client.onMessage((message) => {
      if (message.includes('"_humr/send"') && ++sends <= 2) isLosing = true;
      server.send(message);
    });
    server.onMessage((message) => {
      if (!isLosing) return client.send(message);
      // The first socket breaks, and the second falls silent.
      if (sends === 1) void client.close().then(() => (isLosing = sends > 1));
    });
  });
  await begin(page);
  await field(page, "Message").fill("once");
  await button(page, "Send").dblclick();
  await expect.poll(() => sends).toBe(2);
  await page.goto("/instances");
  isLosing = false;
  await page.goBack();
  await expect(answers(page)).toHaveText(["Got once"]);
  await say(page, "twice");
  await expect(answers(page)).toHaveText(["Got once", "Got twice"]);
  await expect(prompts(page)).toHaveText(["once", "twice"]);
  expect(sends).toBe(4);
});

test("a draft with a command and attachments survives a reload, but not a logout", async ({ visitor: page, ann }) => {
  page.expectRefusal(401);
  await signInWithBrowser(page, ann);
  await begin(page);
  await select(page, "Mode").selectOption("plan");
  await field(page, "Message").fill("/");
  await expect(page.getByRole("listbox", { name: "Commands" }).getByRole("option")).toHaveCount(2);
  for (const key of ["ArrowDown", "Enter"]) await field(page, "Message").press(key);
  const attached = page.getByRole("list", { name: "Attachments" });
  const attach = (file) => page.locator("input[type=file]").setInputFiles(file);
  await attach({ name: "shot.png", mimeType: "image/png", buffer: await page.screenshot() });
  await expect(attached.locator("img")).toBeVisible();
  await attach({ name: "café #1.txt", mimeType: "text/plain", buffer: Buffer.from("notes") });
  await expect(attached).toHaveText("shot.pngcafé #1.txt");

  await page.reload();
  await button(page, "Send").click();
  await expect(answers(page)).toHaveText(
    /^Got \/review image\/png file:\/\/\/home\/agent\/uploads\/\w+\/caf%C3%A9%20%231.txt$/,
  );
  expect(await inAgent(id, "cat ~/uploads/*/café*")).toBe("notes");

  const stored = async () => JSON.stringify((await page.context().storageState()).origins);
  await field(page, "Message").fill("private words");
  expect(await stored()).toContain("private words");
  await page.getByRole("button", { name: /^Account/ }).click();
  await page.getByRole("menuitem", { name: "Log out" }).click();
  await expect(page.locator("#username")).toBeVisible();
  expect(await stored()).not.toContain("private words");
});

test("a hidden tab lets go of the instance, and takes it up again when it is shown", async ({ page }) => {
  const sockets = [];
  page.on("websocket", (socket) => sockets.push(socket));
  const setHidden = (value) =>
    page.evaluate((hidden) => {
      Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
      document.dispatchEvent(new Event("visibilitychange", { bubbles: true }));
    }, value);
  await page.clock.install();
  await begin(page);
  await setHidden(true);
  await page.clock.fastForward("01:30");
  await expect(page.getByRole("status", { name: "Connection" })).toHaveText("Paused until you return");
  await expect.poll(() => sockets.map((socket) => socket.isClosed())).toEqual([true]);
  await setHidden(false);
  await say(page, "back");
  await expect(answers(page)).toHaveText(["Got back"]);
});
