import { query } from "@humr/lib/test/postgres";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { Browser, PUBLIC_URL } from "../../test/browser.ts";
import { createRig, newUser } from "../../test/gateway.ts";
import { startOnecli } from "../../test/onecli.ts";
import { CLIENT, startGitHub, startGoogle } from "../../test/providers.ts";
import { missingScopes } from "./scopes.ts";

const DRIVE = "https://www.googleapis.com/auth/drive.readonly";
const MAIL = "https://www.googleapis.com/auth/gmail.send";

let rig, onecli, github, google, one, two, browser;
beforeAll(async () => {
  [rig, github, google] = await Promise.all([createRig(), startGitHub(), startGoogle()]);
  const client = { clientId: CLIENT.id, clientSecretEnv: "MOCK_SECRET" };
  const { url } = rig.issuer;
  const OAUTH_PROVIDERS = JSON.stringify({
    github: { ...client, ...github.settings },
    google: { ...client, ...google.settings },
    generic: {
      ...{ name: "Generic", clientId: "connector", clientSecretEnv: "CONNECTOR_SECRET" },
      ...{ authorizeUrl: `${url}/auth`, tokenUrl: `${url}/token`, accountUrl: `${url}/me` },
      revokeUrl: `${url}/token/revocation`,
      requiredScopes: ["openid", "email"],
      destinations: [{ hostPattern: "api.example.test" }],
    },
  });
  const secrets = { MOCK_SECRET: CLIENT.secret, CONNECTOR_SECRET: "connector-secret" };
  Object.assign(process.env, secrets);
  onecli = await startOnecli(rig.issuer, { OAUTH_PROVIDERS, ...secrets });
  const settings = { OAUTH_PROVIDERS, ONECLI_URL: onecli.url };
  [one, two] = await Promise.all([rig.startReplica(settings), rig.startReplica(settings)]);
});
beforeEach(async () => {
  for (const mock of [github, google])
    Object.assign(mock, { user: { id: 1, name: "octocat" }, down: false }).tokens.clear();
  browser = await rig.logIn(one);
});
afterAll(async () => {
  await rig.stop();
  await Promise.all([onecli.stop(), github.close(), google.close()]);
});

const approve = (provider, search = "") => browser.followTo(`/api/oauth/${provider}/start?${search}`, /\/callback\?/);
const parametersOf = ({ location }) => Object.fromEntries(new URL(location).searchParams);
const connect = async (provider, search) => parametersOf(await browser.fetch(await approve(provider, search)));
const connections = async (who = browser) => (await who.query("connections.list")).json.result.data;

test("the providers are listed without their clients", async () => {
  const { json, text } = await browser.query("connections.providers");
  expect(json.result.data.map(({ name }) => name)).toEqual(["GitHub", "Google", "Generic"]);
  expect(json.result.data[0].scopes).toContainEqual({ scope: "repo", description: expect.any(String), default: true });
  expect(text).not.toMatch(/client/i);
});

describe("GitHub", () => {
  test("is connected across replicas, shows the account, and its token stays out of sight", async () => {
    const callback = await approve("github", "returnTo=/instances/a");
    browser.replica = two;
    const { location } = await browser.fetch(callback);
    const [connection] = await connections();
    expect(location).toBe(`${PUBLIC_URL}/instances/a?oauth=connected&connection=${connection.id}&provider=github`);
    expect(connection).toMatchObject({
      ...{ provider: "github", label: "octocat", accountId: "1", status: "connected" },
      ...{ scopes: ["repo", "read:org"], allInstances: false, instanceIds: [] },
    });
    const [token] = github.tokens.keys();
    expect(JSON.stringify([browser.seen, two.service.logger.lines])).not.toContain(token);
    expect(await connections(await rig.logIn(one))).toEqual([]);
  });

  test("a scope that a wider one includes is not called missing", async () => {
    expect(await connect("github", "scope=repo&scope=public_repo")).not.toHaveProperty("missingScopes");
    expect((await connections())[0].scopes).toEqual(["repo"]);
  });

  test("nor is one that an administrator added to the offer, while a wider one still is", () => {
    const asked = ["user", "user:email", "write:repo_hook", "read:repo_hook", "admin:org", "read:org"];
    expect(missingScopes(asked, ["user", "write:repo_hook", "read:org"])).toEqual(["admin:org"]);
  });

  test("an app, which names no scopes, misses none", () => expect(missingScopes(["repo"], [])).toEqual([]));

  test("a refusal with status 200 connects nothing", async () => {
    const callback = (await approve("github")).replace("code=", "code=x");
    expect(parametersOf(await browser.fetch(callback)).oauth).toBe("failed");
    expect(await connections()).toEqual([]);
    expect(one.service.logger.lines.at(-1).error).toContain("bad_verification_code");
  });

  test("reconnecting suggests the account, and keeps the id, scopes and grants", async () => {
    const { connection: id } = await connect("github", "scope=gist");
    const instanceIds = [rig.addInstance(browser.sub).id];
    await browser.mutate("connections.setAccess", { id, instanceIds });
    expect(parametersOf(await browser.fetch(`/api/oauth/github/start?connection=${id}`)).login).toBe("octocat");
    expect(await connect("github", `connection=${id}`)).toMatchObject({ oauth: "connected", connection: id });
    expect(await connections()).toMatchObject([{ id, scopes: ["gist"], instanceIds }]);
  });

  test("access is not set from a version that has passed", async () => {
    const { connection: id } = await connect("github");
    const [{ version }] = await connections();
    const set = (allInstances) => browser.mutate("connections.setAccess", { id, version, allInstances });
    expect([(await set(true)).status, (await set(false)).status]).toEqual([200, 409]);
    expect(await connections()).toMatchObject([{ allInstances: true }]);
  });

  test("reconnecting with another account says so, and gives it none of the grants", async () => {
    const { connection: id } = await connect("github");
    await browser.mutate("connections.setAccess", { id, allInstances: true });
    github.user = { id: 2, name: "hubot" };
    expect((await connect("github", `connection=${id}`)).oauth).toBe("other_account");
    expect(await connections()).toMatchObject([
      { label: "hubot", allInstances: false },
      { label: "octocat", allInstances: true },
    ]);
  });

  test("a disconnect that cannot revoke keeps the connection, unless forced", async () => {
    const { connection: id } = await connect("github");
    github.down = true;
    expect((await browser.mutate("connections.disconnect", { id })).json.error.data.reason).toBe("ProviderFailed");
    expect(await connections()).toHaveLength(1);
    await browser.mutate("connections.disconnect", { id, force: true });
    expect(await connections()).toEqual([]);
  });
});

test("Google is asked for offline access, and an unticked scope is reported", async () => {
  google.user = { id: 7, name: "ada@example.test", withhold: MAIL };
  expect(await connect("google", `scope=${DRIVE} ${MAIL}`)).toMatchObject({ oauth: "connected", missingScopes: MAIL });
  const [{ label, scopes }] = await connections();
  expect([label, scopes]).toEqual(["ada@example.test", ["openid", expect.stringContaining("userinfo.email"), DRIVE]]);
  expect([...google.tokens.keys()]).toContainEqual(expect.stringMatching(/^1\/\//));
});

test("a token with no stated life is refreshed within the hour if it can be, and else never expires", async () => {
  const untimed = ({ body }) => body.refresh_token && delete body.expires_in;
  rig.issuer.controls.tamper = untimed;
  await browser.fetch(await browser.authorize(browser.sub, "/api/oauth/generic/start"));
  rig.issuer.controls.tamper = undefined;
  await connect("github");
  const due = "select provider, refresh_at < now() + '1 hour' as due from connections where owner = $1 order by 1";
  expect(await query(onecli.database.superuserUrl, due, [browser.sub])).toEqual([
    { provider: "generic", due: true },
    { provider: "github", due: null },
  ]);
});

describe.each(["github", "google"])("%s", (provider) => {
  const mock = () => ({ github, google })[provider];

  test("denial connects nothing", async () => {
    mock().user.deny = true;
    expect(await connect(provider)).toEqual({ oauth: "denied", provider });
    expect(await connections()).toEqual([]);
  });

  test("disconnecting revokes", async () => {
    const { connection: id } = await connect(provider);
    expect(mock().tokens.size).toBeGreaterThan(0);
    expect((await (await rig.logIn(one)).mutate("connections.disconnect", { id })).status).toBe(404);
    expect((await browser.mutate("connections.disconnect", { id })).status).toBe(200);
    expect([mock().tokens.size, await connections()]).toEqual([0, []]);
  });
});

test("a real OAuth server is connected and revoked by configuration alone", async () => {
  let tokens;
  rig.issuer.controls.tamper = ({ body }) => body.refresh_token && (tokens = body);
  const { connection: id } = parametersOf(
    await browser.fetch(await browser.authorize(browser.sub, "/api/oauth/generic/start")),
  );
  rig.issuer.controls.tamper = undefined;
  expect(await connections()).toMatchObject([{ id, accountId: browser.sub, label: `${browser.sub}@example.test` }]);

  const useToken = () =>
    browser.fetch(`${rig.issuer.url}/me`, { headers: { authorization: `Bearer ${tokens.access_token}` } });
  expect((await useToken()).status).toBe(200);
  expect(JSON.stringify(await query(onecli.database.superuserUrl, "select * from connections"))).not.toContain(
    tokens.access_token,
  );
  await browser.mutate("connections.disconnect", { id });
  expect((await useToken()).status).toBe(401);
});

describe("the state", () => {
  test("works once", async () => {
    const callback = await approve("github");
    const copy = Object.assign(browser.clone(), { replica: two });
    expect((await browser.fetch(callback)).status).toBe(302);
    const again = await copy.fetch(callback);
    expect(again).toMatchObject({ status: 400, text: expect.stringMatching(/Nothing new was.*already used/) });
  });

  test("works in no other browser, for no other user, and at no other provider", async () => {
    const callback = await approve("github");
    const sameUser = await rig.logIn(one, browser.sub);
    const sameBrowser = browser.clone();
    sameBrowser.cookies(rig.issuer.url).clear();
    sameBrowser.cookies().delete("__Host-humr_session");
    await sameBrowser.logIn(newUser());
    for (const other of [sameUser, sameBrowser]) expect((await other.fetch(callback)).status).toBe(400);
    expect((await browser.fetch(callback.replace("/github/", "/google/"))).status).toBe(400);
    expect(github.tokens.size).toBe(0);
    expect(parametersOf(await browser.fetch(callback)).oauth).toBe("connected");
  });
});

describe("starting", () => {
  test.each([
    ["nothing/start", 404],
    ["constructor/start", 404],
    ["github/start?scope=delete_repo", 400],
    ["github/start?connection=..", 404],
  ])("at %s is refused", async (path, status) =>
    expect((await browser.fetch(`/api/oauth/${path}`)).status).toBe(status),
  );

  test("needs a login", async () => {
    const response = await new Browser(one).fetch("/api/oauth/github/start");
    expect(response).toMatchObject({ status: 401, text: expect.stringContaining("/auth/login") });
  });

  test("from another site asks the user first", async () => {
    const from = (site) => browser.fetch("/api/oauth/github/start", { headers: { "sec-fetch-site": site } });
    expect(await from("cross-site")).toMatchObject({
      status: 200,
      text: expect.stringContaining("Continue to GitHub"),
    });
    expect((await from("same-origin")).location).toContain(github.url);
  });
});
