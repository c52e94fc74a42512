import { requestJson } from "@humr/lib/http";
import { createSigningKey } from "@humr/lib/test/issuer";
import { query } from "@humr/lib/test/postgres";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { dump } from "../../test/database.ts";
import { startProvider } from "../../test/provider.ts";
import { startStack } from "../../test/stack.ts";
import { gatewayRoutes } from "./router.ts";

let stack, provider;
beforeAll(async () => {
  provider = await startProvider();
  stack = await startStack(provider.settings());
  stack.onStop(provider.close);
});
afterAll(() => stack.stop());

const PUBLIC = ["GET /health", "GET /gateway/ca", "GET /gateway-url"];
const MARK = "victim";

/** A user with one of everything, keyed by the first segment of its routes. */
async function createVictim() {
  const user = await stack.user();
  const { id: agents } = await user.must("POST /agents", { name: MARK, identifier: "mine" });
  const access = { agentIdentifiers: ["mine"] };
  const secret = await user.addSecret({ name: MARK, hostPattern: "example.test", access });
  const connection = await user.must("POST /connections", {
    provider: "github",
    label: MARK,
    access,
    ...provider.grant(),
  });
  const rule = await user.addRule({ name: MARK, action: "block" });
  await user.must("GET /container-config");
  const [approval] = await query(
    stack.database.ownerUrl,
    "insert into approvals (owner, agent_id, request, expires_at) values ($1, $2, $3, now() + '1 hour') returning id",
    [user.sub, agents, { method: "GET", host: MARK, path: "/" }],
  );
  return {
    ...user,
    ids: { agents, secrets: secret.id, connections: connection.id, rules: rule.id, approvals: approval.id },
  };
}

/** One body that suits every route, and names the victim wherever a body can name anything. */
const bodyAbout = ({ sub, ids }) => ({
  owner: sub,
  name: "new",
  label: "new",
  identifier: "child",
  parentIdentifier: "mine",
  mode: "all",
  decision: "approve",
  value: "value",
  hostPattern: "example.test",
  action: "block",
  provider: "google",
  accessToken: "token",
  agentId: ids.agents,
  secretIds: [ids.secrets],
  appConnectionIds: [ids.connections],
  agentIdentifiers: ["mine"],
  tokenHashes: [],
});

function send(caller, route, victim) {
  const filled = route
    .replace(":id/", ":id:/")
    .replace(/:id(:|$)/, victim.ids[route.split("/")[1]])
    .replace(":identifier", "mine")
    .replace(":provider", "github");
  return caller.call(`${filled}?wait=0&agent=mine`, route.startsWith("GET") ? undefined : bodyAbout(victim));
}

const routes = () =>
  stack.api.router.stack.map(({ route }) => `${Object.keys(route.methods)[0].toUpperCase()} ${route.path}`);
const isRegistrars = (route) => route.includes(" /registrar/");

test("every route is closed to all but its own kind of caller, and to other owners' ids", async () => {
  const [victim, intruder, registrar] = [await createVictim(), await stack.user(), stack.registrar()];
  const anonymous = {
    call: (route, json) =>
      requestJson(`${stack.api.url}/v1${route.split(" ")[1]}`, { method: route.split(" ")[0], json }),
  };
  const before = await dump(stack.database, victim.sub);
  expect(routes()).toEqual(expect.arrayContaining([...PUBLIC, "DELETE /secrets/:id"]));

  for (const route of routes()) {
    const status = async (caller) => [route, (await send(caller, route, victim)).status];
    expect(await status(anonymous)).toEqual([route, PUBLIC.includes(route) ? 200 : 401]);
    if (PUBLIC.includes(route)) continue;
    expect(await status(isRegistrars(route) ? victim : registrar)).toEqual([route, 403]);

    const answer = await send(intruder, route, victim);
    for (const secret of [MARK, victim.sub, ...Object.values(victim.ids)]) expect(answer.text).not.toContain(secret);
    if (!/:id\b/.test(route)) continue;
    const unknown = { ...victim, ids: Object.fromEntries(Object.keys(victim.ids).map((kind) => [kind, "unknown"])) };
    expect([route, answer.status, answer.text]).toEqual([route, 404, (await send(intruder, route, unknown)).text]);
  }
  expect(await dump(stack.database, victim.sub)).toEqual(before);
  expect(provider.revoked).toEqual([]);
});

test("the same calls succeed for their own caller, and none returns a stored value", async () => {
  let victim = await createVictim();
  for (const route of routes()) {
    const { status, text } = await send(isRegistrars(route) ? stack.registrar() : victim, route, victim);
    expect([route, status < 300 || text]).toEqual([route, true]);
    expect(text).not.toMatch(/s3cret|access-|refresh-|onecli/i);
    if (/^DELETE|purge/.test(route)) victim = await createVictim();
  }
});

test("no route that the gateway calls answers with a proxy token", async () => {
  let victim = await createVictim();
  expect((await send(victim, "GET /agents", victim)).text).toContain(victim.agent.token);
  for (const route of Object.keys(gatewayRoutes)) {
    const { status, text } = await send(victim, route, victim);
    expect([route, status < 300, text.includes("aoc_")]).toEqual([route, true, false]);
    if (route.startsWith("DELETE")) victim = await createVictim();
  }
});

test("another owner's id in a body is refused too", async () => {
  const [{ ids }, intruder] = [await createVictim(), await stack.user()];
  const own = `/agents/${intruder.agent.id}`;
  expect((await intruder.call(`PUT ${own}/secrets`, { secretIds: [ids.secrets] })).status).toBe(400);
  expect((await intruder.call(`PUT ${own}/connections`, { appConnectionIds: [ids.connections] })).status).toBe(400);
  await expect(intruder.addRule({ action: "block", agentId: ids.agents })).rejects.toThrow("404");
});

test("the registrar has these routes and no others", () => {
  expect(
    routes()
      .filter(isRegistrars)
      .map((route) => route.split("/registrar/")[1]),
  ).toEqual([
    "agents/register",
    "agents/rekey",
    "agents/remove",
    "agents/check",
    "ca",
    "owners/suspend",
    "owners/unsuspend",
    "owners/purge",
  ]);
});

const withToken = (token, api = stack.api) =>
  requestJson(`${api.url}/api/secrets`, { headers: { authorization: `Bearer ${token}` } });
const claims = { sub: "someone", aud: "onecli" };
const part = (value) => Buffer.from(JSON.stringify(value)).toString("base64url");

test.each([
  ["an expired token", () => stack.issuer.sign({ ...claims, exp: 1000 })],
  ["the gateway's audience", () => stack.issuer.sign({ ...claims, aud: "humr-api" })],
  ["another issuer", () => stack.issuer.sign({ ...claims, iss: "https://other.example.test" })],
  ["an unsigned token", () => `${part({ alg: "none" })}.${stack.issuer.sign(claims).split(".")[1]}.`],
  ["a token without a subject", () => stack.issuer.sign({ aud: "onecli", email: "someone" })],
  ["a subject with NUL", () => stack.issuer.sign({ ...claims, sub: "a\0" })],
  ["an agent's token", async () => (await stack.user()).agent.token],
])("refuses %s", async (_name, make) => {
  expect(await withToken(await make())).toMatchObject({ status: 401, json: { error: expect.any(String) } });
  expect((await withToken(stack.issuer.sign(claims))).status).toBe(200);
});

test("the registrar's role counts only on this audience's client", async () => {
  const elsewhere = { resource_access: { other: { roles: ["registrar"] } }, realm_access: { roles: ["registrar"] } };
  expect((await stack.client({ sub: "someone", ...elsewhere }).call("GET /registrar/ca")).status).toBe(403);
});

test("an issuer's outage is 503, and junk key ids lock nobody out", async () => {
  stack.issuer.down = true;
  const api = await stack.startApi();
  const token = stack.issuer.sign(claims);
  expect((await withToken(token, api)).status).toBe(503);
  stack.issuer.down = false;
  await eventually(async () => expect((await withToken(token, api)).status).toBe(200));
  const { privateKey } = createSigningKey();
  const junk = Array.from({ length: 20 }, (_, n) => stack.issuer.sign(claims, { kid: `junk${n}`, privateKey }));
  for (const { status } of await Promise.all(junk.map((each) => withToken(each, api)))) expect(status).toBe(401);
  expect((await withToken(token, api)).status).toBe(200);
});

test("subjects that differ only in case, spacing or odd characters are different owners", async () => {
  const subjects = ["f:1:Ann", "f:1:ann", "f:1:ann ", "..", "a/b%2F'\"\\\n", "👩‍💻"];
  for (const sub of subjects)
    await (await stack.user(sub)).addSecret({ name: JSON.stringify(sub), hostPattern: "example.test" });
  for (const sub of subjects) {
    const { must } = stack.client({ sub, email: "same@example.test" });
    expect((await must("GET /secrets")).map(({ name }) => name)).toEqual([JSON.stringify(sub)]);
    expect(await must("GET /counts")).toEqual({ agents: 1, secrets: 1 });
  }
});
