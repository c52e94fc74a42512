import { readdirSync } from "node:fs";
import { createTestDatabase, query } from "@humr/lib/test/postgres";
import { createTestLogger, eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, jest, test } from "@jest/globals";
import { fetchThrough } from "../../test/agent.ts";
import { dump, ownedTables } from "../../test/database.ts";
import { startProvider } from "../../test/provider.ts";
import { newKey, startStack } from "../../test/stack.ts";
import { migrateStore } from "./migrate.ts";
import { Store } from "./store.ts";
import { SEALED_COLUMNS } from "./tables.ts";

let stack, destination, alice, bob;
beforeAll(async () => {
  const provider = await startProvider();
  stack = await startStack(provider.settings());
  stack.onStop(provider.close);
  destination = await stack.destination();
  [alice, bob] = [await stack.user("alice"), await stack.user("bob")];
  // A row of each owner in every table.
  for (const user of [alice, bob]) {
    await user.addSecret({
      hostPattern: destination.host,
      value: `${user.sub}-s3cret`,
      access: { agentIdentifiers: [user.agent.identifier] },
    });
    await user.must("POST /connections", { provider: "github", ...provider.grant() });
    await user.addRule({ action: "rate_limit", rateLimit: 10_000, rateLimitWindow: "day" });
    await sent(user);
    await eventually(async () => expect((await user.must("GET /secrets"))[0].lastUsedAt).not.toBeNull());
  }
  await query(
    stack.database.ownerUrl,
    `insert into approvals (owner, agent_id, expires_at) select owner, id, now() from agents;
     insert into imports select owner, 'secret', id from secrets`,
  );
});
afterAll(() => stack.stop());

async function sent({ agent }) {
  const { json } = await fetchThrough(stack.proxy, agent.token, destination.url);
  return json.error ?? json.headers.authorization;
}
const asServer = (owner, text) => query(stack.database.serverUrl, `set onecli.owner = '${owner}'; ${text}`);

test("a query without WHERE sees one owner's rows in every table, and none without an owner", async () => {
  for (const table of await ownedTables(stack.database)) {
    const select = `select distinct owner from ${table} order by 1`;
    expect([table, await query(stack.database.superuserUrl, select)]).toEqual([
      table,
      [{ owner: "alice" }, { owner: "bob" }],
    ]);
    expect(await asServer("alice", select)).toEqual([{ owner: "alice" }]);
    expect([await asServer("", select), await query(stack.database.serverUrl, select)]).toEqual([[], []]);
  }
});

test("the servers' role cannot write across owners, alter the trail or turn security off", async () => {
  expect(await asServer("alice", "update rules set name = 'mine' returning owner")).toEqual([{ owner: "alice" }]);
  const [{ id }] = await bob.must("GET /secrets");
  for (const [statement, reason] of [
    ["update rules set owner = 'bob'", "row-level security"],
    ["insert into owners (owner) values ('carol')", "row-level security"],
    [`insert into grants (owner, agent_id, secret_id) select owner, id, '${id}' from agents`, "foreign key"],
    ["update audit set path = ''", "permission denied"],
    ["truncate secrets cascade", "permission denied"],
    ["alter table secrets no force row level security", "must be owner"],
  ]) {
    await expect(asServer("alice", statement)).rejects.toThrow(reason);
  }
});

test("no value or token is stored in clear", async () => {
  const stored = (await dump(stack.database)).join("\n");
  expect(stored).toContain(destination.host);
  for (const secret of ["s3cret", "access-", "refresh-", alice.agent.token.slice(4)]) {
    for (const form of [secret, Buffer.from(secret).toString("hex")]) expect(stored).not.toContain(form);
  }
});

test("neither server starts under a role that row-level security does not bind", async () => {
  const { superuserUrl, ownerUrl, serverRole } = stack.database;
  await expect(stack.startApi({ DATABASE_URL: superuserUrl })).rejects.toThrow("superuser");
  await expect(stack.startProxy({ DATABASE_URL: ownerUrl })).rejects.toThrow("owns the table");
  for (const [change, undo, reason] of [
    [`alter role ${serverRole} bypassrls`, `alter role ${serverRole} nobypassrls`, "BYPASSRLS"],
    ["alter table rules disable row level security", "alter table rules enable row level security", "table rules"],
  ]) {
    await query(superuserUrl, change);
    await expect(stack.startApi().finally(() => query(superuserUrl, undo))).rejects.toThrow(reason);
  }
});

test("replicas can migrate at once. Before that the API refuses to start, and the proxy waits", async () => {
  const { ownerUrl, serverUrl, serverRole, superuserUrl } = await createTestDatabase();
  await expect(stack.startApi({ DATABASE_URL: serverUrl })).rejects.toThrow("humr admin migrate");
  const proxy = stack.startProxy({ DATABASE_URL: serverUrl });
  const looks = "select from pg_stat_activity where usename = $1 and query like '%has_function_privilege%'";
  await eventually(async () => expect(await query(superuserUrl, looks, [serverRole])).toHaveLength(1));
  const logger = createTestLogger();
  const config = stack.maintenance({ DATABASE_URL: ownerUrl, DATABASE_SERVER_ROLE: serverRole });
  await Promise.all([1, 2, 3, 4].map(() => migrateStore(config, logger)));
  expect(logger.lines.map(({ migration }) => migration)).toEqual(
    readdirSync("onecli/src/store/migrations").map((file) => file.replace(".ts", "")),
  );
  const api = await stack.startApi({ DATABASE_URL: serverUrl });
  expect(await stack.client({ sub: "first" }, api).must("GET /secrets")).toEqual([]);
  expect((await proxy).service.logger.lines[0]).toMatchObject({ message: "Waiting for the database's tables" });
});

test("an owner's query that waits too long behind their others gets 503, and a later one is served", async () => {
  const store = new Store(stack.maintenance(), createTestLogger());
  stack.onStop(() => store.close());
  const { promise: held, resolve: release } = Promise.withResolvers();
  const earlier = [1, 2, 3].map(() => store.read("busy", () => held));
  jest.useFakeTimers();
  const late = store.read("busy", async () => "served");
  jest.advanceTimersByTime(10_000);
  jest.useRealTimers();
  await expect(late.finally(release)).rejects.toMatchObject({ status: 503 });
  await Promise.all(earlier);
  expect(await store.read("busy", async () => "served")).toBe("served");
});

test("a wrong key stops the servers and the migrations before they write", async () => {
  const wrong = { SECRET_ENCRYPTION_KEY: newKey() };
  const before = await dump(stack.database);
  const migrate = (settings) => migrateStore(stack.maintenance(settings), createTestLogger());
  for (const start of [stack.startApi, stack.startProxy, migrate]) {
    await expect(start(wrong)).rejects.toThrow(/^Wrong encryption key: 6 stored values need/);
  }
  expect(await dump(stack.database)).toEqual(before);
});

test("a ciphertext copied to another owner's row is not sent", async () => {
  const thief = await stack.user("thief");
  await thief.addSecret({ hostPattern: destination.host });
  const copy =
    "update secrets set sealed_value = (select sealed_value from secrets where owner = 'alice') where owner = 'thief'";
  await query(stack.database.ownerUrl, copy);
  expect([await sent(thief), await sent(alice)]).toEqual(["credential_expired", "Bearer alice-s3cret"]);
  await stack.registrar().must("POST /registrar/owners/purge", { owner: "thief" });
});

test("key rotation knows every encrypted column", async () => {
  const columns = await query(
    stack.database.ownerUrl,
    "select table_name from information_schema.columns where column_name ~ '^sealed' order by 1",
  );
  expect(columns.map(({ table_name }) => table_name)).toEqual(Object.keys(SEALED_COLUMNS).sort());
});
