import { once } from "node:events";
import { sleep } from "@humr/lib/async";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import pg from "pg";
import { fetchAbsolute, fetchThrough, openTunnel } from "../../test/agent.ts";
import { startDatabaseLink } from "../../test/database.ts";
import { startStack } from "../../test/stack.ts";

/** The promised bound. Tests wait exactly this long, and then look once. */
const ONE_SECOND = 1000;

let stack, link, linked, destination, endless;
beforeAll(async () => {
  stack = await startStack();
  link = await startDatabaseLink(stack.database.serverUrl);
  stack.onStop(link.close);
  linked = await stack.startProxy({ DATABASE_URL: link.url });
  destination = await stack.destination();
  endless = await stack.destination((_request, response) => response.write("start"));
});
afterAll(() => stack.stop());

async function userWithSecret({ host } = destination) {
  const user = await stack.user();
  const access = { agentIdentifiers: [user.agent.identifier] };
  return { ...user, secret: `/secrets/${(await user.addSecret({ hostPattern: host, access })).id}` };
}

const outcome = ({ json }) => json.error ?? json.headers.authorization ?? "no credential";
const registrar = (action) => (user) =>
  stack.registrar().must(`POST /registrar/${action}`, { owner: user.sub, identifier: user.agent.identifier });

const REVOCATIONS = [
  ["a withdrawn grant", (user) => user.must(`PUT ${user.secret}/access`, {}), "no credential"],
  ["a deleted secret", (user) => user.must(`DELETE ${user.secret}`), "no credential"],
  ["a new rule", (user) => user.addRule({ action: "block" }), "blocked_by_policy"],
  [
    "deny-by-default",
    (user) => user.must(`PATCH /agents/${user.agent.id}`, { defaultAction: "block" }),
    "blocked_by_default_policy",
  ],
  ["a new token", registrar("agents/rekey"), "proxy_authentication_required"],
  ["a removed agent", registrar("agents/remove"), "proxy_authentication_required"],
  ["a suspension", registrar("owners/suspend"), "account_suspended"],
  ["a purge", registrar("owners/purge"), "proxy_authentication_required"],
];

test.concurrent.each([
  ["a new value", (user) => user.must(`PATCH ${user.secret}`, { value: "new" }), "Bearer new"],
  ...REVOCATIONS,
])("%s applies within a second to open tunnels on every replica", async (_name, change, expected) => {
  const user = await userWithSecret();
  const tunnels = await Promise.all(
    [stack.proxy, linked].map((proxy) => openTunnel(proxy, user.agent.token, destination.url)),
  );
  for (const { send } of tunnels) expect(outcome(await send())).toBe("Bearer s3cret");
  await change(user);
  await sleep(ONE_SECOND);
  for (const { send, close } of tunnels) expect(outcome(await send().finally(close))).toBe(expected);
});

test.concurrent.each(REVOCATIONS)(
  "%s cuts a stream under way, which another change does not",
  async (_name, change) => {
    const user = await userWithSecret(endless);
    const { start, socket } = await openTunnel(stack.proxy, user.agent.token, endless.url);
    const [response] = await once(start().end(), "response");
    await user.addRule({ action: "block", hostPattern: "other.example.test" });
    await sleep(ONE_SECOND / 2);
    expect(socket.destroyed).toBe(false);
    await Promise.all([expect(response.toArray()).rejects.toThrow("aborted"), change(user)]);
  },
);

test("a warm request waits for no query", async () => {
  const user = await userWithSecret();
  await user.addRule({ action: "block", pathPattern: "/other" });
  await sleep(ONE_SECOND);
  await fetchThrough(stack.proxy, user.agent.token, destination.url);
  const locker = new pg.Client(stack.database.ownerUrl);
  await locker.connect();
  try {
    await locker.query("begin; lock table agents, secrets, rules, audit");
    expect(outcome(await fetchThrough(stack.proxy, user.agent.token, destination.url))).toBe("Bearer s3cret");
  } finally {
    await locker.end();
  }
});

test("a policy that was slow to load is not used if it changed meanwhile", async () => {
  const user = await userWithSecret();
  const locker = new pg.Client(stack.database.superuserUrl);
  await locker.connect();
  await locker.query("begin; lock table connections");
  const answer = fetchAbsolute(stack.proxy, user.agent.token, destination.url);
  const waiting = "select from pg_locks where relation = 'connections'::regclass and not granted";
  await eventually(async () => expect((await locker.query(waiting)).rowCount).toBe(1));
  await user.addRule({ action: "block" });
  await sleep(ONE_SECOND);
  await locker.end();
  expect(outcome(await answer)).toBe("blocked_by_policy");
});

test("a replica that has silently stopped hearing changes stops trusting its cache", async () => {
  const user = await userWithSecret();
  const send = async () => outcome(await fetchThrough(linked, user.agent.token, destination.url));
  expect(await send()).toBe("Bearer s3cret");
  link.setMode("deaf");
  await user.must(`PATCH ${user.secret}`, { value: "new" });
  await sleep(ONE_SECOND);
  expect(await send()).toBe("Bearer new");

  await user.addRule({ action: "manual_approval" });
  const held = send();
  const [{ id }] = (await user.must("GET /approvals/pending")).requests;
  await user.must(`POST /approvals/${id}/decision`, { decision: "approve" });
  expect(await held).toBe("Bearer new");
  link.setMode("up");
});

test("without the database both servers answer 503, streams go on, and all recovers unaided", async () => {
  const user = await userWithSecret();
  const client = stack.client({ sub: user.sub }, await stack.startApi({ DATABASE_URL: link.url }));
  const [tunnel, stream] = await Promise.all(
    [destination, endless].map(({ url }) => openTunnel(linked, user.agent.token, url)),
  );
  await once(stream.start().end(), "response");
  link.setMode("down");
  await sleep(ONE_SECOND);
  expect([outcome(await tunnel.send()), (await client.call("GET /secrets")).status]).toEqual(["unavailable", 503]);

  link.setMode("up");
  await eventually(async () => expect(await linked.metric("humr_proxy_cache_trusted")).toBe(1));
  expect([outcome(await tunnel.send()), (await client.call("GET /secrets")).status]).toEqual(["Bearer s3cret", 200]);
  expect(stream.socket.destroyed).toBe(false);
});

test("a new value revives an expired credential, and keeps an expiry that is still to come", async () => {
  const user = await stack.user();
  const sent = async () => {
    const { json } = await fetchThrough(stack.proxy, user.agent.token, destination.url);
    return json.error ?? json.headers["x-key"];
  };
  const until = (expiresAt) => ({ injectionConfig: { headerName: "x-key", expiresAt } });
  const path = `/secrets/${(await user.addSecret({ hostPattern: destination.host, ...until(1) })).id}`;
  expect(await user.must(`PATCH ${path}`, { name: "Renamed" })).toMatchObject(until(1));
  expect(await sent()).toBe("credential_expired");
  await user.must(`PATCH ${path}`, { value: "new" });
  await eventually(async () => expect(await sent()).toBe("new"));
  await user.must(`PATCH ${path}`, until(4e9));
  expect(await user.must(`PATCH ${path}`, { value: "newer" })).toMatchObject(until(4e9));
});
