import { query } from "@humr/lib/test/postgres";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { createTRPCClient, httpBatchLink } from "@trpc/client";
import { stringify } from "csv-stringify/sync";
import { request } from "undici";
import { Browser, PUBLIC_URL } from "../../test/browser.ts";
import { createRig, newUser } from "../../test/gateway.ts";
import { startOnecli } from "../../test/onecli.ts";
import { TOPICS } from "../changes.ts";
import { CSV_FORMAT } from "./audit-csv.ts";
import { appRouter } from "./router.ts";

const csvCell = (value) => stringify([[value]], { ...CSV_FORMAT, eof: false });
const VALUE = "value-that-nobody-may-see-again";
const CREDENTIAL = { name: "Key", value: VALUE, hostPattern: "api.example.test" };

let rig, onecli, one, two, browser, api;
beforeAll(async () => {
  rig = await createRig();
  const ADMIN_RULES = JSON.stringify([{ name: "No paste sites", hostPattern: "paste.test", action: "block" }]);
  onecli = await startOnecli(rig.issuer, { ADMIN_RULES });
  rig.environment.ONECLI_URL = onecli.url;
  [one, two] = await Promise.all([rig.startReplica(), rig.startReplica()]);
});
beforeEach(async () => {
  browser = await rig.logIn(one);
  api = clientOf(browser.sub);
});
afterAll(async () => {
  await rig.stop();
  await onecli.stop();
});

function clientOf(sub, replica = one) {
  const headers = { authorization: `Bearer ${rig.issuer.bearer(sub)}` };
  return createTRPCClient({ links: [httpBatchLink({ url: `${replica.url}/api/trpc`, headers })] });
}

const errorOf = ({ json: { error } }) => ({ message: error.message, ...error.data });

test("every procedure needs a login", async () => {
  const stranger = new Browser(one);
  for (const [path, procedure] of Object.entries(appRouter._def.procedures)) {
    const response = await (procedure._def.type === "mutation" ? stranger.mutate(path, {}) : stranger.query(path));
    // A subscription reports its errors in the stream.
    expect([path, response.text]).toEqual([path, expect.stringContaining('"reason":"LoginRequired"')]);
  }
});

describe("credentials", () => {
  test("are added, granted, changed and deleted, and never show their value or an instance's key", async () => {
    const { id: instanceId, key } = rig.addInstance(browser.sub);
    const { id } = (await browser.mutate("credentials.add", CREDENTIAL)).json.result.data;
    await browser.mutate("credentials.setAccess", { id, instanceIds: [instanceId] });
    await browser.mutate("credentials.update", { id, value: `new-${VALUE}`, envMappings: [{ envName: "API_KEY" }] });
    await browser.mutate("credentials.update", { id, name: "Renamed" });
    expect((await browser.query("credentials.list")).json.result.data).toMatchObject([
      { id, name: "Renamed", allInstances: false, instanceIds: [instanceId], envMappings: [{ envName: "API_KEY" }] },
    ]);
    expect(await api.credentials.setAccess.mutate({ id, allInstances: true })).toMatchObject({
      allInstances: true,
      instanceIds: [],
    });
    await browser.query("audit.list");
    expect(JSON.stringify([browser.seen, one.service.logger.lines])).not.toMatch(
      new RegExp(`${VALUE}|${key}|onecli`, "i"),
    );

    expect(await api.credentials.delete.mutate({ id })).toEqual({ id });
    expect(await api.credentials.list.query()).toEqual([]);
  });

  test("of every preset need only a name and a value", async () => {
    const presets = (await api.credentials.presets.query()).filter(({ hostPattern }) => hostPattern);
    expect(presets.length).toBeGreaterThan(2);
    for (const { type, hostPattern, envNames } of presets) {
      const added = await api.credentials.add.mutate({ name: type, value: VALUE, type });
      expect([added.hostPattern, added.envMappings.map(({ envName }) => envName)]).toEqual([hostPattern, envNames]);
    }
  });

  test("cannot be sent elsewhere without the value", async () => {
    const { id } = await api.credentials.add.mutate(CREDENTIAL);
    const move = { id, hostPattern: "other.example.test" };
    expect(errorOf(await browser.mutate("credentials.update", move))).toMatchObject({
      reason: "InvalidInput",
      message: expect.stringContaining("value"),
    });
    expect(await api.credentials.update.mutate({ ...move, value: VALUE })).toMatchObject(move);
  });

  test.each(["", "..", "../rules", "a/access", "a?b", "%2e%2e", "missing"])("have no id %j", async (id) => {
    expect(errorOf(await browser.mutate("credentials.delete", { id }))).toMatchObject({
      code: "NOT_FOUND",
      message: "There is no such credential.",
    });
  });
});

test("rules speak of instances, and one whose instance is gone does not pass for a rule for all", async () => {
  const instance = rig.addInstance(browser.sub);
  const instanceId = instance.id;
  const rule = { name: "No pushes", hostPattern: "git.example.test", action: "block", method: "post" };
  const [forOne, forAll] = [await api.rules.add.mutate({ ...rule, instanceId }), await api.rules.add.mutate(rule)];
  expect([forOne, forAll]).toMatchObject([{ instanceId, method: "POST", enabled: true }, { instanceId: null }]);
  expect(await api.rules.update.mutate({ id: forOne.id, enabled: false })).toMatchObject({
    instanceId,
    enabled: false,
  });
  expect(await api.rules.listAdmin.query()).toMatchObject([{ name: "No paste sites" }]);

  expect(await api.rules.listDefaults.query()).toEqual([{ instanceId, defaultAction: "allow" }]);
  await api.rules.setDefault.mutate({ instanceId, defaultAction: "block" });
  expect(await api.rules.listDefaults.query()).toEqual([{ instanceId, defaultAction: "block" }]);

  rig.instances.splice(rig.instances.indexOf(instance), 1);
  expect(await api.rules.list.query()).toEqual([forAll]);
});

describe("activity", () => {
  test("is paged, and exported as CSV with names as text", async () => {
    for (const name of ["=1+1", 'Say "é", twice', "Third"]) await api.credentials.add.mutate({ ...CREDENTIAL, name });
    const first = await api.audit.list.query({ limit: 2, cursor: null });
    const second = await api.audit.list.query({ limit: 2, cursor: first.nextCursor });
    expect(first.entries[0]).toMatchObject({ action: "credential.created", actor: "owner", targetName: "Third" });
    expect(second).toMatchObject({ entries: [{ targetName: "=1+1" }], nextCursor: null });
    expect((await api.audit.counts.query({ buckets: 6 })).buckets).toHaveLength(6);

    const { headers, text } = await browser.fetch("/api/audit.csv?kind=change");
    expect(headers).toMatchObject({
      "content-type": "text/csv; charset=utf-8",
      "content-disposition": expect.stringContaining("attachment"),
    });
    expect(text.split("\r\n").map((row) => row.replace(/.*"owner","[^"]*",(.*),,,,,,"Host.*/, "$1"))).toEqual([
      expect.stringContaining('"at","kind","instanceId"'),
      ...['"Third"', '"Say ""é"", twice"', `"'=1+1"`, ""],
    ]);
    expect((await browser.fetch("/api/audit.csv?outcome=odd")).json.error.message).toContain("outcome");
    expect((await new Browser(one).fetch("/api/audit.csv")).status).toBe(401);
  });

  test("says what a change did, and to whom", async () => {
    const [ada, bob] = ["Ada", "Bob"].map((name) => Object.assign(rig.addInstance(browser.sub), { name }));
    const { id } = await api.credentials.add.mutate({ ...CREDENTIAL, instanceIds: [ada.id] });
    await api.credentials.setAccess.mutate({ id, instanceIds: [bob.id] });
    await api.credentials.setAccess.mutate({ id, allInstances: true });
    await api.credentials.update.mutate({ id, value: VALUE, hostPattern: "other.example.test" });
    const rule = await api.rules.add.mutate({ name: "No", hostPattern: "*", action: "block", instanceId: ada.id });
    await api.rules.update.mutate({ id: rule.id, action: "rate_limit", rateLimit: 5, rateLimitWindow: "day" });
    await api.rules.update.mutate({ id: rule.id, enabled: false, instanceId: bob.id });
    await api.rules.setDefault.mutate({ instanceId: ada.id, defaultAction: "block" });

    const { entries } = await api.audit.list.query();
    const told = entries.filter(({ details }) => details.length > 0).reverse();
    expect(told.map(({ action, targetName, details }) => `${action} ${targetName}: ${details.join("; ")}`)).toEqual([
      "credential.created Key: Host: api.example.test; Sent as: Authorization: Bearer {value}",
      "credential.access_changed Key: Granted to Ada",
      "credential.access_changed Key: Granted to Bob; Taken from Ada",
      "credential.access_changed Key: All instances: no → yes; Taken from Bob",
      "credential.updated Key: Host: api.example.test → other.example.test",
      "rule.created No: Action: block; Host: *; Applies to Ada",
      "rule.updated No: Action: block → rate limit; Rate limit: none → 5 per day",
      "rule.updated No: Enabled: yes → no; Applies to Bob; Applied to Ada",
      "instance.updated Ada: Requests that no rule decides: allow → block",
    ]);
    expect(JSON.stringify(entries)).not.toMatch(new RegExp(`${VALUE}|${ada.key}|${bob.key}`));
    const ofBob = await api.audit.list.query({ instanceId: bob.id });
    expect(ofBob.entries.filter(({ action }) => action === "credential.access_changed")).toHaveLength(2);
  });

  test("is exported with the names of the instance, the rule and every credential, deleted ones too", async () => {
    const { id: instanceId, key } = Object.assign(rig.addInstance(browser.sub), { name: "Ada" });
    const [kept, gone] = await Promise.all(
      ["Kept", "Gone"].map((name) => api.credentials.add.mutate({ ...CREDENTIAL, name })),
    );
    const rule = await api.rules.add.mutate({ name: "Ask", hostPattern: "*", action: "manual_approval" });
    await api.credentials.delete.mutate({ id: gone.id });
    await query(
      onecli.database.superuserUrl,
      `insert into audit (owner, kind, agent_identifier, method, host, port, path, decision, duration_ms, credential_ids, rule_id, count)
       values ($1, 'request', $2, 'GET', 'api.example.test', 443, '', 'approved', 0, $3, $4, 7)`,
      [browser.sub, key, [kept.id, gone.id], rule.id],
    );
    const { text } = await browser.fetch("/api/audit.csv?kind=request");
    const [columns, cells] = text.split("\r\n").map((row) => row.replaceAll('"', "").split(","));
    expect(Object.fromEntries(columns.map((column, index) => [column, cells[index]]))).toMatchObject({
      ...{ instanceId, instanceName: "Ada", ruleName: "Ask", count: "7", credentialId: kept.id },
      ...{ credentialIds: `${kept.id}; ${gone.id}`, credentialNames: "Kept; Gone" },
    });
  });

  /** Requests to the paths /1, /2 and so on, all in one millisecond, so that a page ends among equal times. */
  async function addRequests(count, padding = 0) {
    const name = newUser();
    await api.credentials.add.mutate({ ...CREDENTIAL, name });
    await query(
      onecli.database.superuserUrl,
      `insert into audit (owner, at, kind, method, host, port, path, decision, status, duration_ms)
       select owner, at, 'request', 'GET', 'api.example.test', 443, '/' || n || repeat('x', $3), 'allowed', 200, 1
       from audit, generate_series(1, $2) as n where target_name = $1 order by n`,
      [name, count, padding],
    );
  }

  test("of several pages is exported whole, newest first", async () => {
    await addRequests(2500);
    const [, ...rows] = (await browser.fetch("/api/audit.csv?kind=request")).text.trimEnd().split("\r\n");
    expect(rows.map((row) => row.split(",")[6])).toEqual(Array.from({ length: 2500 }, (_, n) => `"/${2500 - n}"`));
  });

  test("has 3 places for a user's exports, and one that is dropped or fails is given back", async () => {
    await addRequests(3000, 8000); // More than the sockets can hold.
    const start = () => request(`${one.url}/api/audit.csv`, { headers: { cookie: browser.cookieHeader } });
    const drop = ({ body }) => body.on("error", () => undefined).destroy();
    const exportChanges = async (who) => (await who.fetch("/api/audit.csv?kind=change")).status;
    const unread = [await start(), await start(), await start()];
    expect(unread.map(({ statusCode }) => statusCode)).toEqual([200, 200, 200]);
    expect([await exportChanges(browser), await exportChanges(await rig.logIn(one))]).toEqual([429, 200]);

    drop(unread.pop());
    await eventually(async () => expect(await exportChanges(browser)).toBe(200));
    expect((await browser.fetch("/api/audit.csv?instanceId=missing")).status).toBe(404);
    expect(await exportChanges(browser)).toBe(200);
    unread.forEach(drop);
  });

  test("may be left unread up to 16 MiB, past which only that user is refused, until they let go", async () => {
    await addRequests(1000, 8000);
    const input = encodeURIComponent(JSON.stringify({ kind: "request", limit: 1000 }));
    const headers = { cookie: browser.cookieHeader };
    const start = (path = `audit.list?input=${input}`) => request(`${one.url}/api/trpc/${path}`, { headers });
    const batch = await start(
      `audit.list,audit.list,audit.list?batch=1&input={"0":${input},"1":${input},"2":${input}}`,
    );
    const refused = await start();
    expect([batch.statusCode, refused.statusCode]).toEqual([207, 429]);
    expect((await refused.body.json()).error.message).toContain("16 MiB in requests and unread answers");
    expect((await (await rig.logIn(one)).query("audit.list")).status).toBe(200);

    const reasons = (await batch.body.json()).flatMap(({ error }) => error?.data.reason ?? []);
    expect(reasons).toEqual(["TooLarge"]);
    const { statusCode, body } = await start();
    expect([statusCode, (await body.json()).result.data.entries.length]).toEqual([200, 1000]);
  });

  test.each([
    ["+1", `"'+1"`],
    ["-1", `"'-1"`],
    [" @SUM(A1)", `"' @SUM(A1)"`],
    ["＝1", `"'＝1"`],
    ["/a;=1", `"/a;'=1"`],
    ['/a;"=1', `"/a;'""=1"`],
    ["/a\n=1", `"/a\n'=1"`],
    ["/a=b-c", '"/a=b-c"'],
    [443, "443"],
    [null, ""],
  ])("writes the cell %j as %s", (value, cell) => expect(csvCell(value)).toBe(cell));
});

describe("the exchanged token", () => {
  const exchanges = () => rig.issuer.count("token-exchange");

  test("serves 100 warm requests", async () => {
    await browser.query("credentials.list");
    const before = rig.issuer.controls.grants.length;
    const responses = await Promise.all(Array.from({ length: 100 }, () => browser.query("credentials.list")));
    expect(new Set(responses.map(({ status }) => status))).toEqual(new Set([200]));
    expect(rig.issuer.controls.grants).toHaveLength(before);
  });

  test("is replaced once after a 401, and a second 401 is a fault in the set-up", async () => {
    await browser.query("credentials.list");
    const before = exchanges();
    onecli.faults.push({ status: 401 });
    expect([(await browser.query("credentials.list")).status, exchanges()]).toEqual([200, before + 1]);
    onecli.faults.push({ status: 401 }, { status: 401 });
    expect([errorOf(await browser.query("credentials.list")).reason, exchanges()]).toEqual([
      "Misconfigured",
      before + 2,
    ]);
  });

  test("is refused for a disabled user, who is told to log in again", async () => {
    rig.issuer.controls.disabled.add(browser.sub);
    expect(errorOf(await browser.query("credentials.list"))).toMatchObject({ code: "UNAUTHORIZED", httpStatus: 401 });
  });
});

describe("errors", () => {
  test.each([
    [{ status: 503, error: "OneCLI cannot reach 10.0.0.5" }, "Unavailable"],
    [{ status: 400, error: "OneCLI refuses that" }, "InvalidInput"],
    [{ status: 200, error: "not what was promised" }, "Internal"],
  ])("from the store's %j give %s and nothing internal", async (fault, reason) => {
    onecli.faults.push(fault);
    const response = await browser.query("credentials.list");
    expect(errorOf(response).reason).toBe(reason);
    expect(response.text).not.toMatch(/onecli|10\.0|stack|expected/i);
  });

  test.each([
    [{ name: undefined }, "name: is required"],
    [{ value: `${VALUE}\nmore` }, "value: must not hold a line break"],
    [{ pathPatern: "/v1/*" }, "pathPatern"],
    [{ hostPattern: "*.com" }, "*.com"],
  ])("name the cause of the bad input %j, and quote no value", async (change, words) => {
    const response = await browser.mutate("credentials.add", { ...CREDENTIAL, ...change });
    expect(errorOf(response)).toMatchObject({ code: "BAD_REQUEST", message: expect.stringContaining(words) });
    expect(response.text).not.toContain(VALUE);
  });

  const post = (headers, body) =>
    request(`${one.url}/api/trpc/credentials.add`, {
      method: "POST",
      headers: { cookie: browser.cookieHeader, origin: PUBLIC_URL, "content-type": "application/json", ...headers },
      body,
    }).then(async (response) => errorOf({ json: await response.body.json() }));

  test.each([
    ["broken JSON", {}, `{"value": ${VALUE}}`, { httpStatus: 400, message: "The input is not valid JSON." }],
    ["a large body", {}, JSON.stringify("x".repeat(600_000)), { httpStatus: 413, reason: "TooLarge" }],
    ["a form", { "content-type": "multipart/form-data; boundary=x" }, "--x--", { reason: "InvalidInput" }],
    ["another origin", { origin: "https://other.test" }, JSON.stringify(CREDENTIAL), { reason: "CrossOrigin" }],
  ])("refuse %s", async (_name, headers, body, error) => {
    expect(await post(headers, body)).toMatchObject(error);
    expect(await api.credentials.list.query()).toEqual([]);
  });

  test("refuse a mutation by GET", async () => {
    expect((await browser.query("credentials.add", CREDENTIAL)).status).toBe(405);
  });

  test.each([
    ["GET", 200],
    ["HEAD", 204],
    ["PUT", 405],
    ["TRACE", 404],
  ])("for a query by %s, the status is %d", async (method, status) => {
    const headers = { cookie: browser.cookieHeader, origin: PUBLIC_URL, "content-type": "application/json" };
    const response = await request(`${one.url}/api/trpc/credentials.list`, { method, headers });
    await response.body.dump();
    expect(response.statusCode).toBe(status);
  });
});

describe("limits", () => {
  const batch = (count) => browser.fetch(`/api/trpc/${Array(count).fill("credentials.presets").join()}?batch=1`);

  test("allow a batch of 50 and no more", async () => {
    expect([(await batch(50)).status, (await batch(51)).status]).toEqual([200, 400]);
  });

  test("count each call of a batch, for each user apart, and reads apart from writes", async () => {
    browser.replica = await rig.startReplica({ API_READS_PER_MINUTE: "3", API_WRITES_PER_MINUTE: "1" });
    expect((await batch(3)).status).toBe(200);
    expect(await browser.query("credentials.presets")).toMatchObject({
      status: 429,
      headers: { "retry-after": expect.stringMatching(/^\d+$/) },
    });
    expect((await browser.mutate("credentials.add", CREDENTIAL)).status).toBe(200);
    expect((await browser.mutate("credentials.add", CREDENTIAL)).status).toBe(429);
    expect(await clientOf(newUser(), browser.replica).credentials.list.query()).toEqual([]);
  });
});

describe("the subscription", () => {
  async function subscribe(who, replica) {
    const { body } = await request(`${replica.url}/api/trpc/changes`, { headers: { cookie: who.cookieHeader } });
    const stream = { text: "", close: () => body.on("error", () => undefined).destroy() };
    body.on("data", (chunk) => (stream.text += chunk));
    await eventually(() => expect(stream.text).toMatch(/topics|reason/));
    return stream;
  }

  test("tells of a change on another replica, to its owner alone, and ends at logout", async () => {
    const other = await rig.logIn(one);
    const [mine, theirs] = [await subscribe(browser, two), await subscribe(other, two)];
    expect(mine.text).toContain(JSON.stringify({ topics: TOPICS }));

    await api.credentials.add.mutate(CREDENTIAL);
    await other.mutate("rules.add", { name: "Rule", hostPattern: "*", action: "block" });
    await eventually(() => expect(mine.text).toContain('{"topics":["credentials"]}'));
    await eventually(() => expect(theirs.text).toContain('{"topics":["rules"]}'));
    expect(theirs.text).not.toContain('["credentials"');

    await browser.fetch("/auth/logout", { form: {} });
    await eventually(() => expect(mine.text).toContain('"reason":"LoginRequired"'));
    theirs.close();
  });

  test("has 20 places for a user, and a closed one is given back", async () => {
    const streams = await Promise.all(Array.from({ length: 20 }, () => subscribe(browser, one)));
    expect((await subscribe(browser, one)).text).toContain("RateLimited");
    streams.pop().close();
    streams.push(
      await eventually(async () => {
        const stream = await subscribe(browser, one);
        expect(stream.text).toContain("topics");
        return stream;
      }),
    );
    for (const stream of streams) stream.close();
  });
});
