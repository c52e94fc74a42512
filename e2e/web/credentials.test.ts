import { inAgent } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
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

const USERINFO = "https://humr-keycloak.humr.svc:8443/realms/humr/protocol/openid-connect/userinfo";

const expectAnswer = (agent, url, text) => expect.poll(() => inAgent(agent.id, `curl -s ${url}`)).toContain(text);
const expectGreeting = (agent, text) => expectAnswer(agent, `https://${GREETER}`, text);

test("a credential is added, granted, replaced and deleted", async ({ page, bensPage, agent }) => {
  const [name, secret] = [marked("Greeter"), uniqueName("secret")];
  await page.goto("/credentials");
  await button(page, "Add credential").click();
  await field(page, "Name").fill(name);
  await page.getByLabel("Value").fill(`ann:${secret}`);
  await field(page, "Host").fill("not a host");
  page.expectRefusal(400);
  await button(page, "Add").click();
  await expect(page.getByRole("dialog").getByRole("alert")).toContainText(/host/i);
  await checkPage(page, "credential-add");
  await field(page, "Host").fill(GREETER);
  await submit(page, "Add");
  await expect(row(page, name)).toContainText(/No instance\s*Never/);
  await expectGreeting(agent, "No key");

  await page.goto(`/instances/${agent.id}`);
  await flip(page, name, true);
  await expectGreeting(agent, "Hello, ann!");
  await checkPage(page, "instance");

  await goTo(page, "Credentials");
  await expect(row(page, name)).toContainText(agent.name);
  await expect(row(page, name).locator("time")).toBeVisible();
  await checkPage(page, "credentials");
  expect(await page.content()).not.toContain(secret);
  await bensPage.goto("/credentials");
  await expect(bensPage.getByText("No credentials yet")).toBeVisible();

  await chooseAction(page, name, "Replace value");
  await page.getByRole("dialog").locator("input[type=password]").fill(`annie:${secret}`);
  await submit(page, "Replace");
  await expectGreeting(agent, "Hello, annie!");

  await button(page, `Access to ${name}`).click();
  await page.getByRole("checkbox", { name: agent.name }).uncheck();
  await submit(page, "Save");
  await expectGreeting(agent, "No key");
  await button(page, `Access to ${name}`).click();
  await page.getByRole("checkbox", { name: "All my instances" }).check();
  await submit(page, "Save");
  await expectGreeting(agent, "Hello, annie!");

  await chooseAction(page, name, "Delete");
  await submit(page, "Delete");
  await expect(row(page, name)).toHaveCount(0);
  await expectGreeting(agent, "No key");
});

test("a preset fills in the destination, and moving a credential needs its value", async ({ page, ann }) => {
  const stored = async () => (await ann.api.credentials.list.query()).find(({ type }) => type === "anthropic");
  await page.goto("/credentials");
  await button(page, "Add credential").click();
  await page.getByRole("radiogroup", { name: "Kind" }).getByText("Anthropic").click();
  await expect(field(page, "Host")).toHaveValue("api.anthropic.com");
  await page.getByLabel("Value").fill(uniqueName("sk-ant-oat01"));
  await submit(page, "Add");
  const { name, envMappings } = await stored();
  expect(envMappings).toMatchObject([{ envName: "CLAUDE_CODE_OAUTH_TOKEN" }]);

  await chooseAction(page, name, "Edit");
  await field(page, "Name").fill("Claude");
  await expect(page.getByLabel("Value")).toHaveCount(0);
  await submit(page, "Save");

  await chooseAction(page, "Claude", "Edit");
  await field(page, "Path (optional)").fill("/v1/*");
  await page.getByLabel("Value").fill(uniqueName("sk-ant-oat01"));
  await checkPage(page, "credential-edit");
  await submit(page, "Save");
  expect(await stored()).toMatchObject({ name: "Claude", pathPattern: "/v1/*", envMappings });
});

test("a key can go in a header of the user's choice", async ({ page, ann, agent }) => {
  await page.goto(`/instances/${agent.id}`);
  await button(page, "Add credential").click();
  await field(page, "Name").fill("Formatted");
  await page.getByLabel("Value").fill(uniqueName("secret"));
  await field(page, "Host").fill(GREETER);
  await button(page, "More options").click();
  await field(page, "Path (optional)").fill("/formatted");
  await select(page, "Send as").selectOption("Header");
  await field(page, "Header name").fill("Authorization");
  await field(page, "Format").fill("Bearer format:{value}");
  await submit(page, "Add");
  await expectAnswer(agent, `https://${GREETER}/formatted`, "Hello, format!");
  expect(await ann.api.credentials.list.query()).toContainEqual(
    expect.objectContaining({ name: "Formatted", instanceIds: [agent.id] }),
  );
});

test("an account is connected with chosen scopes, used, reconnected and disconnected", async ({
  page,
  bensPage,
  ann,
  agent,
}) => {
  await page.goto("/connections");
  await page.getByRole("button", { name: /^Connect Keycloak/ }).click();
  await page.getByRole("checkbox", { name: "Read your phone number" }).uncheck();
  await page.getByRole("checkbox", { name: "Read your address" }).check();
  await checkPage(page, "connect");
  await button(page, "Continue").click();
  await expect(page.getByRole("alert")).toContainText("is connected");
  const account = row(page, ann.username);
  await expect(account).toContainText("address");
  await expect(account).not.toContainText("phone");

  await account.getByRole("button", { name: /^Access/ }).click();
  await page.getByRole("checkbox", { name: agent.name }).check();
  await submit(page, "Save");
  await expectAnswer(agent, USERINFO, ann.username);
  await checkPage(page, "connections");
  await bensPage.goto("/connections?provider=keycloak&oauth=denied");
  await expect(bensPage.getByText("No accounts connected")).toBeVisible();
  await expect(bensPage.getByRole("alert")).toContainText("You declined");

  await chooseAction(page, ann.username, "Reconnect");
  await page.getByRole("checkbox", { name: "Read your phone number" }).check();
  await button(page, "Continue").click();
  await expect(account).toContainText("phone");
  await expect(account).toContainText(agent.name);

  await chooseAction(page, ann.username, "Disconnect");
  await submit(page, "Disconnect");
  await expect(page.getByText("No accounts connected")).toBeVisible();
  await expect(page.getByText("is connected")).toHaveCount(0);
});

test("a key of several lines is refused, a kind keeps the host, and an expired key is revived", async ({
  page,
  ann,
}) => {
  await page.goto("/credentials");
  await button(page, "Add credential").click();
  await field(page, "Host").fill("llm.example.com");
  await page.getByRole("radiogroup", { name: "Kind" }).getByText("OpenAI").click();
  await expect(field(page, "Host")).toHaveValue("llm.example.com");

  await page.context().grantPermissions(["clipboard-write"]);
  const value = page.getByLabel("Value", { exact: false });
  async function paste(text) {
    await page.evaluate((copied) => navigator.clipboard.writeText(copied), text);
    await value.press("ControlOrMeta+v");
  }
  await paste("first\nsecond");
  await expect(page.getByRole("alert")).toContainText("line break");
  await value.fill("first\r\nsecond");
  await expect(value).toHaveValue("");
  await paste("whole\n");
  await expect(value).toHaveValue("whole");
  await expect(page.getByRole("alert")).toHaveCount(0);
  await button(page, "Cancel").click();

  const injectionConfig = { headerName: "X-Key", expiresAt: 1 };
  const { id } = await ann.api.credentials.add.mutate({
    name: "Lapsed",
    value: "old",
    hostPattern: "example.com",
    injectionConfig,
  });
  await expect(row(page, "Lapsed")).toContainText("Expired");
  await checkPage(page, "credential-expired");
  await chooseAction(page, "Lapsed", "Replace value");
  await page.getByRole("dialog").locator("input[type=password]").fill("new");
  await submit(page, "Replace");
  await expect(row(page, "Lapsed")).not.toContainText("Expired");
  await ann.api.credentials.delete.mutate({ id });
});
