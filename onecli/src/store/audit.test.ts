import { auditCountsSchema, auditPageSchema } from "@humr/lib/onecli/audit";
import { query } from "@humr/lib/test/postgres";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { fetchThrough, openTunnel } from "../../test/agent.ts";
import { dump } from "../../test/database.ts";
import { startStack } from "../../test/stack.ts";

let stack, destination;
beforeAll(async () => {
  stack = await startStack();
  destination = await stack.destination();
});
afterAll(() => stack.stop());

const page = async (user, filter = "") => auditPageSchema.parse(await user.must(`GET /audit?${filter}`));
const requestsOf = (user, count) =>
  eventually(async () => {
    const { entries } = await page(user, "kind=request");
    expect(entries).toHaveLength(count);
    return entries;
  });

test("changes and requests are recorded for their owner, without values, bodies or query strings", async () => {
  const [user, other] = [await stack.user(), await stack.user()];
  const secret = await user.addSecret({
    name: "Key",
    hostPattern: destination.host,
    injectionConfig: { paramName: "key" },
  });
  const rule = await user.addRule({ action: "block", pathPattern: "/no" });
  await fetchThrough(stack.proxy, user.agent.token, `${destination.url}/yes?q=private`, {
    method: "POST",
    body: "private",
  });
  await fetchThrough(stack.proxy, user.agent.token, `${destination.url}/no?q=private`);
  await expect(openTunnel(stack.proxy, user.agent.token, `https://127.0.0.1:${destination.port}`)).rejects.toThrow(
    "403",
  );

  const common = { agentIdentifier: user.agent.identifier, host: "api.example.test", port: destination.port };
  const entries = await requestsOf(user, 3);
  expect(entries).toMatchObject([
    { method: "CONNECT", host: "127.0.0.1", decision: "private_destination", status: 403 },
    { ...common, method: "GET", path: "/no", decision: "blocked", status: 403, ruleId: rule.id, credentialId: null },
    { ...common, method: "POST", path: "/yes", decision: "allowed", status: 200, credentialId: secret.id },
  ]);
  expect((await user.must(`GET /secrets/${secret.id}`)).lastUsedAt).toBe(entries[2].at);

  await user.must(`PATCH /secrets/${secret.id}`, { value: "private" });
  await user.call(`PATCH /secrets/${secret.id}`, { hostPattern: "refused.example.test" });
  await user.must(`DELETE /secrets/${secret.id}`);
  expect((await page(user, "kind=change")).entries.map(({ actor, action }) => `${actor} ${action}`).reverse()).toEqual([
    "registrar agent.created",
    "owner secret.created",
    "owner secret.access_changed",
    "owner rule.created",
    "owner secret.value_replaced",
    "owner secret.deleted",
  ]);
  const written = JSON.stringify([
    await dump(stack.database),
    stack.api.service.logger.lines,
    stack.proxy.service.logger.lines,
  ]);
  expect(written).not.toMatch(/s3cret|private(?!_destination)|aoc_/);
  expect((await page(other)).entries).toHaveLength(1);
});

/** One request an hour, up to half an hour ago. Every third is refused. */
async function userWithHistory(hours) {
  const user = await stack.user();
  await query(
    stack.database.ownerUrl,
    `insert into audit (owner, at, kind, agent_identifier, method, host, port, path, decision, duration_ms)
     select $1, now() - make_interval(hours => n, mins => 30), 'request', 'agent-' || n % 2, 'GET', 'h' || n || '.example.test',
       443, '/', case n % 3 when 0 then 'blocked' else 'allowed' end, 1
     from generate_series(0, $2 - 1) n`,
    [user.sub, hours],
  );
  return user;
}

test("pages neither repeat nor skip while entries arrive, and filters narrow them", async () => {
  const user = await userWithHistory(10);
  const hosts = ({ entries }) => entries.map(({ host }) => host.split(".")[0]).join(" ");
  const first = await page(user, "kind=request&limit=5");
  await fetchThrough(stack.proxy, user.agent.token, destination.url);
  await requestsOf(user, 11);
  const second = await page(user, `kind=request&limit=5&cursor=${first.nextCursor}`);
  expect([hosts(first), hosts(second), second.nextCursor]).toEqual(["h0 h1 h2 h3 h4", "h5 h6 h7 h8 h9", null]);

  expect(hosts(await page(user, "outcome=refused&agentIdentifier=agent-1"))).toBe("h3 h9");
  expect([hosts(await page(user, "host=H7")), hosts(await page(user, "host=%25"))]).toEqual(["h7", ""]);
  expect(hosts(await page(user, `from=${first.entries[3].at}&to=${first.entries[1].at}`))).toBe("h2 h3");
  for (const bad of ["cursor=x", "limit=1001", "from=yesterday"])
    expect((await user.call(`GET /audit?${bad}`)).status).toBe(400);
});

test("counts fill every bucket", async () => {
  const user = await userWithHistory(9);
  const { bucketSeconds, buckets } = auditCountsSchema.parse(await user.must("GET /audit/counts?buckets=4"));
  expect([bucketSeconds, ...buckets.map(({ allowed, refused }) => `${allowed}/${refused}`)]).toEqual([
    21_600,
    "0/0",
    "0/0",
    "2/1",
    "4/2",
  ]);
  expect((await user.must("GET /audit/counts?buckets=7")).buckets.at(-1)).toMatchObject({ allowed: 2, refused: 1 });
});

test("entries past the retention are deleted", async () => {
  const user = await userWithHistory(50);
  await stack.startApi({ AUDIT_RETENTION_DAYS: "1" });
  await requestsOf(user, 24);
});

test("while records cannot be written, requests go on, the queue keeps what fits, and drops are counted", async () => {
  const { ownerUrl, serverRole } = stack.database;
  const [user, proxy] = [await stack.user(), await stack.startProxy({ AUDIT_QUEUE_SIZE: "3" })];
  await query(ownerUrl, `revoke execute on function record_requests from ${serverRole}`);
  for (let n = 0; n < 5; n++) expect((await fetchThrough(proxy, user.agent.token, destination.url)).status).toBe(200);
  await eventually(() => expect(proxy.service.logger.lines[0].message).toBe("Cannot write request records"));
  await query(ownerUrl, `grant execute on function record_requests to ${serverRole}`);
  await requestsOf(user, 3);
  expect(await proxy.metric("humr_proxy_audit_dropped_total")).toBe(2);
});

test("a removed agent keeps its name in the trail, and the removal is its owner's if they asked for it", async () => {
  const user = await stack.user();
  const other = await user.addAgent();
  await fetchThrough(stack.proxy, user.agent.token, destination.url);
  await requestsOf(user, 1);
  const remove = ({ identifier }, fields) =>
    stack.registrar().must("POST /registrar/agents/remove", { owner: user.sub, identifier, ...fields });
  await remove(user.agent, { name: "Notes", byOwner: true });
  await remove(other, { name: "Two\nlines" });
  expect((await page(user, "limit=3")).entries).toMatchObject([
    { action: "agent.deleted", actor: "registrar", agentName: null },
    { action: "agent.deleted", actor: "owner", agentName: "Notes" },
    { kind: "request", agentName: "Notes" },
  ]);
});

test.each([
  ["a.example.test", ["a.example.test:443", "a.example.test:8443"]],
  ["A.example.test:8443", ["a.example.test:8443"]],
  ["a.example.test:443", ["a.example.test:443"]],
  ["443", ["2001:db8::1:8443", "a.example.test:8443"]],
  ["https://a.example.test:8443/path", ["a.example.test:8443"]],
  ["[2001:db8::1]:8443", ["2001:db8::1:8443"]],
])("the host filter %s finds %j", async (filter, found) => {
  const user = await stack.user();
  await query(
    stack.database.ownerUrl,
    `insert into audit (owner, kind, method, host, port, path, decision, duration_ms)
     select $1, 'request', 'GET', host, port, '/', 'allowed', 1
     from (values ('a.example.test', 443), ('a.example.test', 8443), ('2001:db8::1', 8443)) as given (host, port)`,
    [user.sub],
  );
  const { entries } = await page(user, `host=${encodeURIComponent(filter)}`);
  expect(entries.map(({ host, port }) => `${host}:${port}`).sort()).toEqual(found);
});
