import { auditPageSchema } from "@humr/lib/onecli/audit";
import { query } from "@humr/lib/test/postgres";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { openTunnel } from "../../test/agent.ts";
import { startStack } from "../../test/stack.ts";

const SHARE = 10;

let stack, destination;
beforeAll(async () => {
  stack = await startStack({ AUDIT_RECORDS_PER_DAY: String(SHARE) });
  destination = await stack.destination();
});
afterAll(() => stack.stop());

async function send({ agent }, count, path = "/", proxy = stack.proxy) {
  const tunnel = await openTunnel(proxy, agent.token, destination.url);
  for (let n = 0; n < count; n++) await tunnel.send(path);
  tunnel.close();
}

const entriesOf = async (user, filter = "kind=request") =>
  auditPageSchema.parse(await user.must(`GET /audit?limit=1000&${filter}`)).entries;
const sum = (entries) => entries.reduce((total, { count }) => total + (count ?? 1), 0);
const recorded = (user, totals) =>
  eventually(async () => {
    expect((await user.must("GET /audit/counts?buckets=1")).buckets[0]).toMatchObject(totals);
    return entriesOf(user);
  });

test("past an owner's share, requests on any replica are counted, and other owners and changes are not affected", async () => {
  const [flooder, neighbour, second] = [await stack.user(), await stack.user(), await stack.startProxy()];
  const secret = await flooder.addSecret({ hostPattern: destination.host });
  const rule = await flooder.addRule({ action: "block", pathPattern: "/no" });
  await Promise.all([send(flooder, 150, "/no"), send(flooder, 150, "/no", second)]);
  await recorded(flooder, { refused: 300 });
  await Promise.all([send(flooder, 20), send(neighbour, SHARE)]);

  const entries = await recorded(flooder, { allowed: 20, refused: 300 });
  const counts = entries.filter(({ count }) => count !== null);
  expect([entries.length - counts.length, sum(counts)]).toEqual([SHARE, 310]);
  expect(counts.length).toBeLessThanOrEqual(4); // Two kinds, in one minute or two.
  const common = { agentIdentifier: flooder.agent.identifier, method: "GET", host: "api.example.test", path: "" };
  expect(counts).toContainEqual(expect.objectContaining({ ...common, decision: "blocked", ruleId: rule.id }));
  expect(sum(await entriesOf(flooder, `kind=request&credentialId=${secret.id}`))).toBe(20);
  expect((await flooder.must(`GET /secrets/${secret.id}`)).lastUsedAt).not.toBeNull();

  expect((await recorded(neighbour, { allowed: SHARE })).map(({ count }) => count)).toEqual(Array(SHARE).fill(null));
  for (let n = 0; n < 2 * SHARE; n++) await flooder.must(`PATCH /rules/${rule.id}`, { name: `rule ${n}` });
  const changes = await entriesOf(flooder, "kind=change");
  expect(changes.filter(({ action }) => action === "rule.updated")).toHaveLength(2 * SHARE);
});

test("a share comes back evenly, and never grows past a day's", async () => {
  const user = await stack.user();
  let allowed = 0;
  async function recordsAfter(time) {
    await query(stack.database.ownerUrl, "update audit_shares set as_of = as_of - $2::interval where owner = $1", [
      user.sub,
      time,
    ]);
    await send(user, 3 * SHARE);
    return (await recorded(user, { allowed: (allowed += 3 * SHARE) })).filter(({ count }) => count === null).length;
  }
  expect([await recordsAfter("0"), await recordsAfter("12 hours"), await recordsAfter("30 days")]).toEqual([
    10, 15, 25,
  ]);
});

test("counts are bounded however many hosts and agents there are, and lose no request", async () => {
  const user = await stack.user();
  const [{ id: ownerId }] = await query(stack.database.ownerUrl, "select id from owners where owner = $1", [user.sub]);
  const common = { ownerId, at: Date.now(), method: "GET", port: 443, path: "/", credentialIds: [], durationMs: 1 };
  const write = (agents, round) => {
    const batch = Array.from({ length: 500 }, (_, n) => ({
      ...common,
      agentIdentifier: `agent-${n % agents}`,
      host: `${round}-${n}.example.test`,
      decision: n < 100 ? "allowed" : "blocked",
    }));
    return query(stack.database.serverUrl, "select record_requests($1, $2)", [JSON.stringify(batch), SHARE]);
  };
  await Promise.all([write(1, "a"), write(1, "b")]);
  const ofOne = await recorded(user, { allowed: 200, refused: 800 });
  expect([ofOne.length, sum(await entriesOf(user, "agentIdentifier=agent-0"))]).toEqual([SHARE + 5 + 2, 1000]);

  await Promise.all([write(100, "c"), write(100, "d")]);
  expect(await recorded(user, { allowed: 400, refused: 1600 })).toHaveLength(SHARE + 20 + 2);
});

test("the database's size is a metric", async () => {
  await eventually(async () => expect(await stack.api.metric("humr_onecli_database_size_bytes")).toBeGreaterThan(1e6));
});
