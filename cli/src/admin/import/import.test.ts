import { randomUUID } from "node:crypto";
import { parseConfig } from "@humr/lib/config";
import { createTestDatabase, query } from "@humr/lib/test/postgres";
import { createTestLogger, eventually } from "@humr/lib/test/support";
import { fetchThrough } from "@humr/onecli/test/agent";
import { dump } from "@humr/onecli/test/database";
import { startProvider } from "@humr/onecli/test/provider";
import { newKey, startStack } from "@humr/onecli/test/stack";
import { upstreamRows, upstreamSchema } from "@humr/onecli/test/upstream";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { importUpstream } from "./import-upstream.ts";
import { importSettings } from "./settings.ts";
import { findProvider } from "./translate-connection.ts";
import { openUpstream } from "./upstream-cipher.ts";

const KEY = newKey();
let stack, provider, destination, mail;
beforeAll(async () => {
  provider = await startProvider();
  stack = await startStack();
  stack.onStop(provider.close);
  [destination, mail] = [await stack.destination(), await stack.destination()];
  Object.assign(stack.environment, provider.settings(mail.host));
  stack.proxy = await stack.startProxy();
});
afterAll(() => stack.stop());

async function createUpstream(version, tables, more = "") {
  const database = await createTestDatabase();
  await query(database.ownerUrl, upstreamSchema(version) + (await upstreamRows(version, KEY, tables)) + more);
  return database;
}

function runImport(upstream, user, { settings, ...options } = {}) {
  const environment = { UPSTREAM_DATABASE_URL: upstream.ownerUrl, UPSTREAM_ENCRYPTION_KEY: `${KEY}\n`, ...settings };
  const config = parseConfig(importSettings, { ...stack.environment, ...environment });
  const heirs = [{ name: "notes", key: user.agent.identifier, template: "claude" }];
  return importUpstream(config, { subject: user.sub, heirs, dryRun: false, ...options }, createTestLogger());
}

const outcomes = ({ items }) => Object.fromEntries(items.map(({ name, outcome }) => [name, outcome]));
const send = async (agent, url) => (await fetchThrough(stack.proxy, agent.token, url)).json;
const agent = (secret_mode = "selective") => ({ id: "claude", name: "claude", identifier: "claude", secret_mode });
const secret = (name, fields = {}) => ({
  id: name,
  name,
  encrypted_value: `${name}-s3cret`,
  host_pattern: destination.host,
  injection_config: { headerName: `x-${name}` },
  ...fields,
});

test("the cipher opens a known value, and nothing that was altered", () => {
  const key = Buffer.from("AAECAwQFBgcICQoLDA0ODxAREhMUFRYXGBkaGxwdHh8=", "base64");
  const sealed = "AAECAwQFBgcICQoL:gVy2hvOw1nWX6DrfdzLpGA==:Inq3drWJpzb+JPT51J0=";
  expect(openUpstream(key, sealed)).toBe("example-secret");
  const altered = [sealed.replace("Inq", "Jnq"), sealed.replace("1nWX6DrfdzLpGA==", ""), "plain"];
  expect(altered.map((text) => openUpstream(key, text))).toEqual([undefined, undefined, undefined]);
});

describe.each(["A", "M"])("version %s", (version) => {
  let upstream, tokens;
  beforeAll(async () => {
    tokens = provider.grant();
    const credentials = { access_token: tokens.accessToken, refresh_token: tokens.refreshToken, expires_at: 1 };
    upstream = await createUpstream(version, {
      agents: [{ id: "default", name: "Default", secret_mode: "all", is_default: true }, agent()],
      secrets: [
        secret("billing", { injection_config: { headerName: "Authorization", valueFormat: "Token {value}" } }),
        secret("anthropic", { type: "anthropic", path_pattern: "/v1/*", injection_config: null, metadata: null }),
        secret("ungranted"),
        secret("Demo Secret", { host_pattern: "httpbin.org" }),
      ],
      app_connections: [
        { id: "gmail", provider: "gmail", credentials, scopes: ["mail"], metadata: { email: "a@example.com" } },
      ],
      app_configs: [
        { provider: "gmail", settings: { clientId: "client" }, credentials: { clientSecret: "app-s3cret" } },
      ],
      agent_secrets: ["billing", "anthropic"].map((secret_id) => ({ agent_id: "claude", secret_id })),
      agent_app_connections: [{ agent_id: "claude", app_connection_id: "gmail" }],
      policy_rules: [
        { name: "everyone", host_pattern: "*", path_pattern: "/admin?x=1" },
        { name: "own", agent_id: "claude", host_pattern: "*.example.test", path_pattern: "/own/*" },
        { name: "off", host_pattern: "*", enabled: false },
        { name: "default's", agent_id: "default", host_pattern: "*" },
        { name: "slow", host_pattern: "*", action: "rate_limit", rate_limit: 1000, rate_limit_window: "day" },
      ],
    });
  });

  test("the adopted instance can do what its agent could, and no other can", async () => {
    const [user, stranger] = [await stack.user(), await stack.user()];
    const sibling = await user.addAgent();
    const report = await runImport(upstream, user);
    expect(report.items.map(({ kind, name, outcome }) => `${kind} ${name}: ${outcome}`)).toEqual([
      ...["billing", "anthropic", "ungranted"].map((name) => `secret ${name}: imported`),
      ...["secret Demo Secret: skipped", "connection gmail: imported", "application gmail: skipped"],
      ...["rule everyone: imported", "rule own (notes): imported", "rule off: imported", "rule default's: skipped"],
      ...["rule slow: imported", "agent Default: skipped", "agent claude: imported"],
    ]);
    expect(JSON.stringify([report, await dump(stack.database)])).not.toMatch(/s3cret|(access|refresh)-/);

    const { headers } = await send(user.agent, destination.url);
    expect([headers.authorization, headers["x-ungranted"]]).toEqual(["Token billing-s3cret", undefined]);
    expect((await send(user.agent, `${destination.url}/v1/messages`)).headers["x-api-key"]).toBe("anthropic-s3cret");
    expect((await send(user.agent, mail.url)).headers.authorization).toMatch(/^Bearer access-/);
    expect(provider.refreshes).toContain(tokens.refreshToken);
    expect(await user.must("GET /connections")).toMatchObject([
      { provider: "google", label: "a@example.com", scopes: ["mail"] },
    ]);

    const errors = (caller) =>
      Promise.all(["/admin", "/own/x"].map(async (path) => (await send(caller, destination.url + path)).error));
    expect(await errors(user.agent)).toEqual(["blocked_by_policy", "blocked_by_policy"]);
    expect(await errors(sibling)).toEqual(["blocked_by_policy", undefined]);
    for (const other of [sibling, stranger.agent])
      expect((await send(other, destination.url)).headers.authorization).toBeUndefined();
    expect(await stranger.must("GET /secrets")).toEqual([]);
  });

  test("a dry run and a repeat change nothing, and neither does any run to the source", async () => {
    const user = await stack.user();
    // A row that was written to has another xmin, even if its values are the same.
    const source = () =>
      query(
        upstream.superuserUrl,
        `select tablename, query_to_xml(format('select xmin::text, * from %I', tablename), true, false, '')::text
         from pg_tables where schemaname = 'public' order by 1`,
      );
    const [sourceBefore, empty] = [await source(), await dump(stack.database, user.sub)];
    const rehearsal = await runImport(upstream, user, { dryRun: true });
    expect(await dump(stack.database, user.sub)).toEqual(empty);

    const reports = await Promise.all([runImport(upstream, user), runImport(upstream, user)]);
    expect(reports).toContainEqual(rehearsal);
    expect((await user.must("GET /secrets")).map(({ name }) => name)).toEqual(["ungranted", "anthropic", "billing"]);
    const full = await dump(stack.database, user.sub);
    await query(upstream.ownerUrl, `grant select on all tables in schema public to ${upstream.serverRole}`);
    const repeat = await runImport(upstream, user, {
      settings: { UPSTREAM_DATABASE_URL: `${upstream.serverUrl}?schema=public` },
    });
    expect(new Set(Object.values(outcomes(repeat)))).toEqual(new Set(["unchanged", "skipped"]));
    expect(await dump(stack.database, user.sub)).toEqual(full);
    expect(await source()).toEqual(sourceBefore);
  });

  test("a wrong key changes nothing", async () => {
    const user = await stack.user();
    const before = await dump(stack.database, user.sub);
    const wrong = (name) => runImport(upstream, user, { settings: { [name]: newKey() } });
    await expect(wrong("UPSTREAM_ENCRYPTION_KEY")).rejects.toThrow("opens none of upstream's 6 values");
    await expect(wrong("SECRET_ENCRYPTION_KEY")).rejects.toThrow("Wrong encryption key");
    expect(await dump(stack.database, user.sub)).toEqual(before);
  });
});

test("an unknown schema changes nothing", async () => {
  const user = await stack.user();
  const upstream = await createUpstream("M", { secrets: [secret("one")] });
  const before = await dump(stack.database, user.sub);
  for (const [change, why] of [
    ["alter table secrets alter name type boolean using true", "the column name of secrets holds another type"],
    ["alter table secrets drop host_pattern", "the table secrets has no column host_pattern"],
    ["drop table agents cascade", "it has no table agents"],
    ["create table policy_rules_v2 (id text)", "1.42 or later"],
  ]) {
    await query(upstream.ownerUrl, change);
    await expect(runImport(upstream, user)).rejects.toThrow(why);
  }
  await expect(runImport(stack.database, user)).rejects.toThrow("is not one of OneCLI 1.14 to 1.41");
  expect(await dump(stack.database, user.sub)).toEqual(before);
});

test("an import that loses its connection halfway leaves nothing, and the next does it all", async () => {
  const user = await stack.user();
  const upstream = await createUpstream("A", {
    secrets: [secret("one")],
    policy_rules: [{ name: "cut", host_pattern: "*" }],
  });
  const before = await dump(stack.database, user.sub);
  await query(
    stack.database.superuserUrl,
    "alter table rules add constraint cut check (name <> 'cut' or pg_terminate_backend(pg_backend_pid())) not valid",
  );
  await expect(runImport(upstream, user)).rejects.toThrow(/terminat|connection error/i);
  expect(await dump(stack.database, user.sub)).toEqual(before);
  await query(stack.database.superuserUrl, "alter table rules drop constraint cut");
  expect(outcomes(await runImport(upstream, user))).toEqual({ one: "imported", cut: "imported" });
});

test("a later run grants to instances adopted since, and undoes nothing that the owner did", async () => {
  const user = await stack.user();
  const upstream = await createUpstream("A", {
    agents: [agent("all")],
    secrets: ["kept", "deleted", "revoked"].map((name) => secret(name)),
  });
  await user.addSecret({ name: "private", hostPattern: destination.host, access: {} });
  await runImport(upstream, user);
  const ids = Object.fromEntries((await user.must("GET /secrets")).map(({ name, id }) => [name, id]));
  await user.must(`DELETE /secrets/${ids.deleted}`);
  await user.must(`PUT /secrets/${ids.revoked}/access`, {});

  const [first, later] = [user.agent.identifier, randomUUID()];
  await runImport(upstream, user, { heirs: [first, later].map((key) => ({ name: key, key, template: "claude" })) });
  const access = (await user.must("GET /secrets")).map(({ name, access }) => [name, access.agentIdentifiers]);
  expect(Object.fromEntries(access)).toEqual({ kept: [first, later].sort(), revoked: [later], private: [] });
});

test("what cannot carry over is reported, and the rest is imported", async () => {
  const user = await stack.user();
  const upstream = await createUpstream(
    "M",
    {
      agents: [agent("all")],
      secrets: [
        secret("query", {
          injection_config: { paramName: "key" },
          metadata: { envMappings: [{ envName: "KEY", placeholder: "x" }] },
        }),
        secret("shared", { organization_id: "org", scope: "organization" }),
        secret("foreign", { organization_id: "another", scope: "organization" }),
        secret("path", { injection_config: { pathTemplate: "/bot{value}" } }),
        { name: "vault", host_pattern: "example.com", value_source: "onepassword", op_ref: "op://a/b/c" },
        secret("login", { type: "openai", encrypted_value: '{"tokens": "s3cret"}' }),
        secret("everywhere", { host_pattern: "*.com" }),
        secret("lines", { encrypted_value: "s3cret\ns3cret" }),
        secret("damaged"),
      ],
      app_connections: [
        { provider: "resend", credentials: { apiKey: "s3cret" } },
        { id: "confined", provider: "google-drive", credentials: { access_token: "s3cret" } },
      ],
      agent_app_connections: [
        { agent_id: "claude", app_connection_id: "confined", session_policy: { folders: ["one"] } },
      ],
      policy_rules: [{ name: "inert", host_pattern: "github.com/org" }],
    },
    "update secrets set encrypted_value = 'a:b:c' where id = 'damaged'",
  );
  const report = await runImport(upstream, user);
  expect(Object.groupBy(report.items, ({ outcome }) => outcome)).toMatchObject({
    imported: ["query", "shared", "google-drive", "claude"].map((name) => ({ name })),
    skipped: ["path", "vault", "login", "resend", "inert"].map((name) => ({ name, notes: [expect.any(String)] })),
    failed: ["everywhere", "lines", "damaged"].map((name) => ({ name, notes: [expect.any(String)] })),
  });
  expect(JSON.stringify(report)).not.toContain("s3cret");
  await eventually(async () =>
    expect(await send(user.agent, destination.url)).toMatchObject({
      url: "/?key=query-s3cret",
      headers: { "x-shared": "shared-s3cret" },
    }),
  );
  expect(await user.must("GET /connections")).toMatchObject([{ access: { agentIdentifiers: [] } }]);
});

test("nothing is granted to an instance whose block did not carry over", async () => {
  const user = await stack.user();
  const upstream = await createUpstream("A", {
    agents: [agent("all")],
    secrets: [secret("one")],
    policy_rules: [{ name: "odd", agent_id: "claude", host_pattern: "*example.test" }],
  });
  expect(outcomes(await runImport(upstream, user))).toEqual({
    one: "imported",
    "odd (notes)": "failed",
    claude: "failed",
  });
  expect((await send(user.agent, destination.url)).headers["x-one"]).toBeUndefined();
  await query(upstream.ownerUrl, "update policy_rules set host_pattern = '*.example.com'");
  await runImport(upstream, user);
  await eventually(async () => expect((await send(user.agent, destination.url)).headers["x-one"]).toBe("one-s3cret"));
});

test("of several accounts, only the chosen one is imported", async () => {
  const user = await stack.user();
  const second = await upstreamRows("A", KEY, { secrets: [secret("theirs")] }, "second");
  const upstream = await createUpstream("A", { secrets: [secret("mine")] }, second);
  await expect(runImport(upstream, user)).rejects.toThrow(/several accounts.*\n {2}main.*\n {2}second/);
  await expect(runImport(upstream, user, { account: "third" })).rejects.toThrow("no account or project of that id");
  expect(outcomes(await runImport(upstream, user, { account: "second" }))).toEqual({ theirs: "imported" });
});

test.each([
  ["gmail", { work: { preset: "google" } }, "work"],
  ["gmail", { work: { preset: "google" }, gmail: {} }, "gmail"],
  ["github", {}, "github"],
  ["github", { github: { preset: "github", baseUrl: "https://git.example.com" } }, undefined],
  ["constructor", {}, undefined],
])("a connection to %s goes, among %j, to %s", (upstreamId, providers, expected) => {
  expect(findProvider(upstreamId, providers)).toBe(expected);
});
