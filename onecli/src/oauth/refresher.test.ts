import { sleep } from "@humr/lib/async";
import { connectionSchema } from "@humr/lib/onecli/connections";
import { query } from "@humr/lib/test/postgres";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { fetchThrough } from "../../test/agent.ts";
import { startDatabaseLink } from "../../test/database.ts";
import { startProvider } from "../../test/provider.ts";
import { startStack } from "../../test/stack.ts";

let stack, provider, destination, link, proxies;
beforeAll(async () => {
  [stack, provider] = [await startStack(), await startProvider()];
  destination = await stack.destination();
  link = await startDatabaseLink(stack.database.serverUrl);
  stack.onStop(provider.close);
  stack.onStop(link.close);
  const settings = provider.settings(destination.host);
  stack.api = await stack.startApi(settings);
  proxies = [await stack.startProxy(settings), await stack.startProxy({ ...settings, DATABASE_URL: link.url })];
});
afterAll(() => stack.stop());
beforeEach(
  () => void Object.assign(provider, { refreshes: [], revoked: [], down: false, beforeAnswer: async () => undefined }),
);

async function connect(id, fields = {}) {
  const [user, tokens] = [await stack.user(), provider.grant()];
  const stored = { provider: id, accountId: "1", expiresIn: 3600, access: { allAgents: true }, ...tokens, ...fields };
  const path = `/connections/${connectionSchema.parse(await user.must("POST /connections", stored)).id}`;
  /** Moves the token to when it has this many seconds left, as if time had passed. */
  const age = (seconds) =>
    query(
      stack.database.ownerUrl,
      "update connections set expires_at = now() + $2, refresh_at = refresh_at - expires_at + now() + $2 where owner = $1",
      [user.sub, `${seconds} seconds`],
    );
  const send = async (proxy = proxies[0]) => {
    const { json } = await fetchThrough(proxy, user.agent.token, destination.url);
    return json.error ?? json.headers.authorization?.replace("Bearer ", "");
  };
  return { ...user, ...tokens, path, age, send, status: async () => (await user.must(`GET ${path}`)).status };
}

describe.each(["github", "google"])("%s", (id) => {
  test("50 parallel requests on two replicas share one refresh, and the next refresh works too", async () => {
    const user = await connect(id, { expiresIn: 0 });
    provider.beforeAnswer = () => sleep(300);
    const sent = new Set(await Promise.all(Array.from({ length: 50 }, (_, n) => user.send(proxies[n % 2]))));
    expect([[...sent], provider.refreshes]).toEqual([[expect.stringMatching(/^access-/)], [user.refreshToken]]);
    expect(sent).not.toContain(user.accessToken);

    await user.age(0);
    await eventually(async () => expect(sent).not.toContain(await user.send()));
    expect([provider.refreshes.length, await user.status()]).toEqual([2, "connected"]);
  });

  test("a dead grant needs reconnecting, which keeps the connection's id and access", async () => {
    const user = await connect(id, { expiresIn: 0, refreshToken: "withdrawn" });
    expect([await user.send(), await user.send(proxies[1])]).toEqual(["credential_expired", "credential_expired"]);
    expect([await user.status(), provider.refreshes.length]).toEqual(["needs_reconnect", 1]);

    const tokens = provider.grant();
    const { status, json } = await user.call("POST /connections", { provider: id, accountId: "1", ...tokens });
    expect([status, `/connections/${json.id}`, json.status]).toEqual([200, user.path, "connected"]);
    await eventually(async () => expect(await user.send()).toBe(tokens.accessToken));
    const other = await user.must("POST /connections", { provider: id, accountId: "2", ...provider.grant() });
    expect(other.access).toEqual({ allAgents: false, agentIdentifiers: [] });
  });

  test("deleting revokes at the provider, and during its outage needs force", async () => {
    const [user, hurried] = [await connect(id), await connect(id)];
    provider.down = true;
    expect([(await user.call(`DELETE ${user.path}`)).status, await user.status()]).toEqual([502, "connected"]);
    await hurried.must(`DELETE ${hurried.path}?force=true`);
    provider.down = false;
    await user.must(`DELETE ${user.path}`);
    expect(provider.revoked).toEqual([id === "github" ? user.accessToken : user.refreshToken]);
    expect([await user.send(), await hurried.send()]).toEqual([undefined, undefined]);
  });
});

test("a token is refreshed five minutes ahead, and not before", async () => {
  const [early, due] = [await connect("github"), await connect("github")];
  await Promise.all([early.age(400), due.age(290)]);
  expect([await early.send(), await due.send()]).toEqual([early.accessToken, due.accessToken]);
  await eventually(async () => expect(await due.send()).not.toBe(due.accessToken));
  expect(provider.refreshes).toEqual([due.refreshToken]);
});

test("a provider that hangs delays neither a valid token nor another provider's refresh", async () => {
  const stuck = await Promise.all([1, 2, 3, 4, 5].map(() => connect("github", { expiresIn: 0 })));
  const [valid, validThere] = [await connect("google"), await connect("github")];
  const expired = await connect("google", { expiresIn: 0 });
  await Promise.all([valid.age(70), validThere.age(70)]);
  const { promise: hang, resolve: recover } = Promise.withResolvers();
  provider.beforeAnswer = () => (provider.refreshes.length <= stuck.length ? hang : undefined);
  const waiting = Promise.all(stuck.map((user) => user.send()));
  await eventually(() => expect(provider.refreshes).toHaveLength(stuck.length));

  const sent = await Promise.all([valid.send(), validThere.send(), expired.send()]).finally(recover);
  expect(sent).toEqual([valid.accessToken, validThere.accessToken, expect.stringMatching(/^access-/)]);
  expect(await waiting).toEqual(stuck.map(() => expect.stringMatching(/^access-/)));
  await eventually(() => expect(provider.refreshes).toHaveLength(stuck.length + 3));
});

test("a proxy that stops during a refresh that no request waits for still saves the new token", async () => {
  const [user, leaving] = [await connect("github"), await stack.startProxy(provider.settings(destination.host))];
  await user.age(70);
  provider.beforeAnswer = () => sleep(500);
  expect(await user.send(leaving)).toBe(user.accessToken);
  await leaving.service.stop(20_000);
  expect([(await user.send()) === user.accessToken, provider.refreshes]).toEqual([false, [user.refreshToken]]);
});

test("in an outage a good token is still sent, an expired one never, and neither connection is given up", async () => {
  const [good, expired] = [await connect("google"), await connect("google", { expiresIn: 0 })];
  await good.age(100);
  provider.down = true;
  expect([await good.send(), await expired.send()]).toEqual([good.accessToken, "credential_unavailable"]);
  expect([await good.status(), await expired.status()]).toEqual(["connected", "connected"]);
  provider.down = false;
  await eventually(async () => expect(await expired.send()).toMatch(/^access-/));
  expect(destination.seen.map(({ headers }) => headers.authorization)).not.toContain(`Bearer ${expired.accessToken}`);
  expect(JSON.stringify(proxies[0].service.logger.lines)).toMatch(
    /^(?!.*(access-|refresh-|client-secret)).*Cannot refresh/,
  );
});

test("a grant whose consent has gone needs reconnecting", async () => {
  const user = await connect("google", { expiresIn: 0, refreshToken: "without consent" });
  expect([await user.send(), await user.status()]).toEqual(["credential_expired", "needs_reconnect"]);
});

test("a token that expires and cannot be refreshed needs reconnecting", async () => {
  const user = await connect("github", { expiresIn: 0, refreshToken: undefined });
  expect([await user.send(), await user.status()]).toEqual(["credential_expired", "needs_reconnect"]);
});

test("a single-use token is not lost when the database connection breaks during the refresh", async () => {
  const user = await connect("github", { expiresIn: 0 });
  provider.beforeAnswer = async () => ["down", "up"].forEach(link.setMode);
  const sent = await user.send(proxies[1]);
  expect([sent, await user.send(), provider.refreshes.length]).toEqual([expect.stringMatching(/^access-/), sent, 1]);
});

test("a purge revokes too, and a grant that the provider has forgotten can still be deleted", async () => {
  const [purged, forgotten] = [await connect("google"), await connect("google", { refreshToken: "withdrawn" })];
  await stack.registrar().must("POST /registrar/owners/purge", { owner: purged.sub });
  await forgotten.must(`DELETE ${forgotten.path}`);
  expect(provider.revoked).toEqual([purged.refreshToken, "withdrawn"]);
});

test("at GitHub, an expired token is renewed so that its grant can be revoked, and a lost grant is just deleted", async () => {
  const [idle, lost] = [await connect("github"), await connect("github", { refreshToken: "withdrawn" })];
  for (const user of [idle, lost]) {
    provider.expired.add(user.accessToken);
    await user.must(`DELETE ${user.path}`);
  }
  expect(provider.refreshes).toEqual([idle.refreshToken, "withdrawn"]);
  expect(provider.revoked).toEqual([expect.stringMatching(/^access-/)]);
});

test("GitHub's 404 for a wrong client secret is not taken for a revocation", async () => {
  const user = await connect("github", { refreshToken: undefined });
  provider.secret = "replaced";
  const { status } = await user.call(`DELETE ${user.path}`);
  provider.secret = "client-secret";
  expect([status, await user.status()]).toEqual([502, "connected"]);
  await user.must(`DELETE ${user.path}`);
  expect(provider.revoked).toEqual([user.accessToken]);
});
