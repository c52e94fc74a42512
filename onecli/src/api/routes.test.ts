import { hash } from "node:crypto";
import { agentSchema } from "@humr/lib/onecli/agents";
import { registrationSchema } from "@humr/lib/onecli/registrar";
import { ruleSchema } from "@humr/lib/onecli/rules";
import { secretSchema } from "@humr/lib/onecli/secrets";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { OneCLI as Sdk0 } from "onecli-sdk-0";
import { OneCLI as Sdk2 } from "onecli-sdk-2";
import { fetchThrough } from "../../test/agent.ts";
import { dump } from "../../test/database.ts";
import { startStack } from "../../test/stack.ts";

let stack;
beforeAll(async () => {
  stack = await startStack();
  stack.api = await stack.startApi({ CA_OTHER_CERTS_FILE: `${stack.folder.path}/absent` });
});
afterAll(() => stack.stop());

const hostPattern = "api.example.test";

describe("secrets", () => {
  test("pasted input is tidied, and what a client adds is kept", async () => {
    const { must } = await stack.user();
    const injectionConfig = { headerName: "X-Key", expiresAt: 2_000_000_000 };
    const metadata = { envMappings: [{ envName: "MY_KEY", placeholder: "dummy" }] };
    const pasted = {
      name: " Key ",
      value: `\ufeff ${"a".repeat(20)}wxyz\r\n`,
      hostPattern: "https://API.Example.com/",
      pathPattern: "v1/*",
    };
    const created = secretSchema.parse(await must("POST /secrets", { ...pasted, injectionConfig, metadata }));
    expect(created).toMatchObject({
      name: "Key",
      hostPattern: "api.example.com",
      pathPattern: "/v1/*",
      injectionConfig,
      metadata,
    });
    expect(created).toMatchObject({
      preview: "••••••••wxyz",
      access: { allAgents: false, agentIdentifiers: [] },
      lastUsedAt: null,
    });

    const preset = await must("POST /secrets", { name: "Claude", type: "anthropic", value: "sk-ant-oat-short" });
    expect(preset).toMatchObject({
      hostPattern: "api.anthropic.com",
      preview: "••••••••",
      metadata: { authMode: "oauth" },
    });
    expect(await must("GET /secrets")).toEqual([preset, created]);
  });

  test.each([
    [{ value: "a\nb" }, "value: must not hold a line break"],
    [{ value: " " }, "value: must not be empty"],
    [{ value: "a".repeat(10_001) }, "at most 10000"],
    [{ value: "“quoted”" }, "only ASCII"],
    [{ name: undefined }, "name: is required"],
    [{ hostPattern: undefined }, "Name the host"],
    [{ hostPattern: "*.co.uk" }, "Anyone can own"],
    [{ pathPattern: "/a?b" }, "query string"],
    [{ injectionConfig: { headerName: "X-Key:" } }, "header name"],
    [{ injectionConfig: { headerName: "Host" } }, "cannot carry"],
    [{ injectionConfig: { headerName: "X", valueFormat: "Bearer" } }, "{value}"],
    [{ injectionConfig: { pathTemplate: "/bot{value}" } }, "must be one of"],
    [{ access: { agentIdentifiers: ["Not An Id"] } }, "access.agentIdentifiers.0"],
  ])("refuses bad input %#", async (fields, reason) => {
    const { call, must } = stack.client({ sub: "careless" });
    const { status, json } = await call("POST /secrets", { name: "key", value: "s3cret", hostPattern, ...fields });
    expect([status, json, await must("GET /secrets")]).toEqual([400, { error: expect.stringContaining(reason) }, []]);
  });

  test("sending a value somewhere else needs the value again", async () => {
    const user = await stack.user();
    const { id } = await user.addSecret({
      hostPattern,
      pathPattern: "/v1/*",
      injectionConfig: { headerName: "X-Key" },
    });
    const patch = async (fields) => (await user.call(`PATCH /secrets/${id}`, fields)).status;
    const same = { hostPattern: `https://${hostPattern}/`, injectionConfig: { expiresAt: 1, headerName: "X-Key" } };
    expect([await patch({}), await patch({ name: "renamed", ...same })]).toEqual([400, 200]);
    for (const move of [
      { hostPattern: "evil.example.test" },
      { pathPattern: null },
      { allowPlainHttp: true },
      { injectionConfig: null },
    ]) {
      expect([await patch(move), await patch({ ...move, value: "again" })]).toEqual([400, 200]);
    }
    expect((await user.must(`GET /secrets/${id}`)).injectionConfig).toEqual({
      headerName: "Authorization",
      valueFormat: "Bearer {value}",
    });
  });

  test("access is replaced whole, also by calls that race", async () => {
    const user = await stack.user();
    const { id } = await user.addSecret({ hostPattern });
    const sets = ["a", "b", "c", "d"].map((letter) => ({
      allAgents: false,
      agentIdentifiers: [`${letter}1`, `${letter}2`],
    }));
    await Promise.all(sets.map((access) => user.must(`PUT /secrets/${id}/access`, access)));
    expect(sets).toContainEqual((await user.must(`GET /secrets/${id}`)).access);

    const own = `/agents/${user.agent.id}/secrets`;
    await user.must(`PUT ${own}`, { secretIds: [id, id] });
    expect((await user.call(`PUT ${own}`, { secretIds: ["unknown"] })).status).toBe(400);
    expect(await user.must(`GET ${own}`)).toEqual([id]);
    await user.must(`DELETE /secrets/${id}`);
    expect(await user.must(`GET ${own}`)).toEqual([]);
  });
});

test("a body that is not JSON, or is too large, is refused without being quoted", async () => {
  const { token } = await stack.user();
  const post = async (body) => {
    const response = await fetch(`${stack.api.url}/v1/secrets`, {
      method: "POST",
      body,
      headers: { authorization: `Bearer ${token}` },
    });
    return [response.status, (await response.json()).error];
  };
  expect(await post('{"value": s3cret')).toEqual([400, "The request has a malformed path, or a body that is not JSON"]);
  expect(await post("[]")).toEqual([400, "The body must be a JSON object"]);
  expect(await post(JSON.stringify({ value: "a".repeat(300_000) }))).toEqual([
    413,
    "The request is larger than 256 KiB",
  ]);
});

test("agents: one identifier each, one default, and children that copy their parent", async () => {
  const user = await stack.user();
  const { id: secretId } = await user.addSecret({ hostPattern, access: { agentIdentifiers: ["parent"] } });
  expect((await user.call("POST /agents", { name: "again", identifier: "parent" })).status).toBe(409);
  const child = agentSchema.parse(
    await user.must("POST /agents", { name: "Child", identifier: "child", parentIdentifier: "parent" }),
  );
  expect(await user.must(`GET /agents/${child.id}/secrets`)).toEqual([secretId]);

  expect((await user.call("GET /agents/default")).status).toBe(404);
  await user.must(`POST /agents/${user.agent.id}/set-default`);
  await user.must(`POST /agents/${child.id}/set-default`);
  const { accessToken } = await user.must(`POST /agents/${child.id}/regenerate-token`);
  const [first, ...others] = await user.must("GET /agents");
  expect(first).toMatchObject({ id: child.id, isDefault: true, accessToken, _count: { agentSecrets: 1 } });
  expect(others.map(({ isDefault }) => isDefault)).toEqual([false, false]);
  expect((await user.call(`DELETE /agents/${child.id}`)).status).toBe(400);
});

test("rules: a patch changes only what it names, null clears, and the number is bounded", async () => {
  const user = await stack.user();
  const { identifier, id: agentId } = user.agent;
  await expect(user.addRule({ action: "rate_limit", rateLimit: 5 })).rejects.toThrow(
    "needs a number of requests and a window",
  );
  const rule = ruleSchema.parse(
    await user.addRule({ action: "block", method: "POST", agentIdentifier: identifier, enabled: false }),
  );
  expect(await user.must(`PATCH /rules/${rule.id}`, { name: "new" })).toEqual({
    ...rule,
    agentId,
    name: "new",
    version: expect.not.stringContaining(rule.version),
    success: true,
  });
  const cleared = await user.must(`PATCH /rules/${rule.id}`, { agentIdentifier: null, method: null });
  expect(cleared).toMatchObject({ agentId: null, method: null, enabled: false });

  for (let count = 0; count < 180; count++) await user.addRule({ action: "allow" });
  const answers = await Promise.allSettled(Array.from({ length: 22 }, () => user.addRule({ action: "allow" })));
  const refusals = answers.filter(({ status }) => status === "rejected").map(({ reason }) => reason.message);
  expect(refusals).toEqual(Array(3).fill(expect.stringContaining("at most 200 rules")));
});

describe("the registrar", () => {
  const call = (action, body) => stack.registrar().must(`POST /registrar/${action}`, body);

  test("registers once however often it asks, re-keys, and removes for good", async () => {
    const agent = { owner: "registered", identifier: "key", name: "My agent" };
    const owner = stack.client({ sub: agent.owner });
    await owner.must("POST /secrets", { name: "key", type: "openai", value: "s3cret" });
    const [first, ...rest] = await Promise.all([1, 2, 3].map(() => call("agents/register", agent)));
    expect([registrationSchema.parse(first).env, rest]).toEqual([{}, [first, first]]);

    await owner.must("POST /secrets", {
      name: "key",
      type: "github",
      value: "s3cret",
      access: { agentIdentifiers: ["key"] },
    });
    const before = await dump(stack.database, agent.owner);
    expect(await call("agents/register", agent)).toEqual({
      ...first,
      env: { GH_TOKEN: "humr:sentinel", GITHUB_TOKEN: "humr:sentinel" },
    });
    expect(await dump(stack.database, agent.owner)).toEqual(before);
    expect((await call("agents/rekey", agent)).accessToken).not.toBe(first.accessToken);

    await call("agents/remove", agent);
    await call("agents/remove", agent);
    await expect(call("agents/rekey", agent)).rejects.toThrow("404");
    expect((await call("agents/register", agent)).env).toEqual({});
  });

  test("learns which tokens no agent has", async () => {
    const agent = { owner: "checked", identifier: "key" };
    const answers = [await call("agents/register", agent), await call("agents/rekey", agent)];
    const tokenHashes = answers.map(({ accessToken }) => hash("sha256", accessToken));
    expect(await call("agents/check", { tokenHashes })).toEqual({ unknown: [tokenHashes[0]] });
    await expect(call("agents/check", { tokenHashes: ["not hex"] })).rejects.toThrow("400");
  });

  test("a suspended owner can only read and delete; a purge leaves only the suspension", async () => {
    const [user, other] = [await stack.user(), await stack.user()];
    const [{ id }] = await Promise.all([user, user, other].map(({ addSecret }) => addSecret({ hostPattern })));
    const others = await dump(stack.database, other.sub);
    await call("owners/suspend", { owner: user.sub });
    await expect(user.addSecret({ hostPattern })).rejects.toThrow("suspended");
    await user.must(`DELETE /secrets/${id}`);
    expect(await user.must("GET /secrets")).toHaveLength(1);

    await call("owners/purge", { owner: user.sub });
    expect(await dump(stack.database, user.sub)).toHaveLength(1);
    await expect(user.addSecret({ hostPattern })).rejects.toThrow("suspended");
    await call("owners/unsuspend", { owner: user.sub });
    await user.addSecret({ hostPattern });
    await call("owners/purge", { owner: user.sub });
    expect([await dump(stack.database, user.sub), await dump(stack.database, other.sub)]).toEqual([[], others]);
  });
});

test.each([
  ["0.3.1", Sdk0],
  ["2.2.1", Sdk2],
])("the published SDK %s configures an agent and approves its request", async (_version, Sdk) => {
  const [user, destination] = [await stack.user(), await stack.destination()];
  const sdk = new Sdk({ url: stack.api.url, apiKey: user.token, timeout: 30_000 });
  const agent = { name: "Helper", identifier: "helper" };
  expect([(await sdk.ensureAgent(agent)).created, (await sdk.ensureAgent(agent)).created]).toEqual([true, false]);
  await user.addSecret({ type: "openai", hostPattern: destination.host, access: { agentIdentifiers: ["helper"] } });
  await user.addRule({ action: "manual_approval" });

  const { env, caCertificate } = await sdk.getContainerConfig(Sdk === Sdk0 ? "helper" : { agent: "helper" });
  const { password, host } = new URL(env.HTTPS_PROXY);
  expect([host, env.OPENAI_API_KEY]).toEqual(["humr-proxy.example.test:10255", "humr:sentinel"]);
  expect((await sdk.getContainerConfig()).env.HTTPS_PROXY).not.toContain(password);

  const approver = sdk.configureManualApproval(async ({ path }) => (path === "/yes" ? "approve" : "deny"));
  const send = async (path) =>
    (await fetchThrough({ ...stack.proxy, ca: caCertificate }, password, destination.url + path)).json;
  try {
    expect((await send("/yes")).headers.authorization).toBe("Bearer s3cret");
    expect((await send("/no")).error).toBe("manual_approval_denied");
  } finally {
    approver.stop();
  }
});
