import { sleep } from "@humr/lib/async";
import { InvalidTokenError } from "@humr/lib/oidc/errors";
import { query } from "@humr/lib/test/postgres";
import { eventually } from "@humr/lib/test/support";
import { afterAll, afterEach, beforeAll, describe, expect, jest, test } from "@jest/globals";
import { Browser, PUBLIC_URL } from "../../test/browser.ts";
import { createRig, newUser } from "../../test/gateway.ts";
import { openSocket, statusOf, whoami } from "../../test/whoami.ts";

let rig, issuer, one, two;
beforeAll(async () => {
  rig = await createRig();
  ({ issuer } = rig);
  [one, two] = await Promise.all([rig.startReplica(), rig.startReplica()]);
});
afterEach(() => {
  Object.assign(issuer, { down: false }).controls.tamper = undefined;
  jest.restoreAllMocks();
});
afterAll(() => rig.stop());

/** Moves the clock of the gateways and the issuer, whose access tokens last 300 seconds. */
function skipSeconds(seconds) {
  const offsetMs = Date.now() - new Date().getTime() + seconds * 1000;
  jest.spyOn(Date, "now").mockImplementation(() => new Date().getTime() + offsetMs);
}

describe("a session", () => {
  test("is refreshed once for many requests on two replicas, each time its token runs out", async () => {
    const browser = await rig.logIn(one);
    const before = issuer.count("refresh_token");
    issuer.controls.tamper = () => sleep(200);
    for (const round of [1, 2]) {
      skipSeconds(310);
      const statuses = await Promise.all(
        Array.from({ length: 20 }, (_, call) => statusOf(call % 2 ? one : two, browser)),
      );
      expect(new Set(statuses)).toEqual(new Set([200]));
      expect(issuer.count("refresh_token")).toBe(before + round);
    }
  });

  test("is refreshed ahead of time, without holding up a request", async () => {
    const browser = await rig.logIn(one);
    const { promise: held, resolve: release } = Promise.withResolvers();
    const before = issuer.count("refresh_token");
    issuer.controls.tamper = () => held;
    skipSeconds(275);
    expect(await statusOf(one, browser)).toBe(200);
    await eventually(() => expect(issuer.count("refresh_token")).toBe(before + 1));
    expect(await statusOf(one, browser)).toBe(200);
    release();
    skipSeconds(40);
    expect(await statusOf(one, browser)).toBe(200);
    expect(issuer.count("refresh_token")).toBe(before + 1);
  });

  test("is taken over from a replica that died while refreshing it", async () => {
    const browser = await rig.logIn(one);
    const lease = "update sessions set leased_until = now() + interval '300 ms' where sub = $1";
    await query(rig.database.ownerUrl, lease, [browser.sub]);
    skipSeconds(310);
    expect(await statusOf(two, browser)).toBe(200);
  });

  test("outlasts an outage of the issuer", async () => {
    const browser = await rig.logIn(one);
    issuer.down = true;
    skipSeconds(280);
    expect(await statusOf(one, browser)).toBe(200);
    skipSeconds(30);
    for (const replica of [one, two]) expect((await whoami(replica, browser)).json.error.reason).toBe("Unavailable");
    issuer.down = false;
    for (const replica of [one, two]) expect(await statusOf(replica, browser)).toBe(200);
  });

  test("outlasts a wrong client secret, which is called a fault in the set-up", async () => {
    const browser = await rig.logIn(one);
    const broken = await rig.startReplica({ UI_CLIENT_SECRET: "wrong" });
    skipSeconds(310);
    expect((await whoami(broken, browser)).json.error.reason).toBe("Misconfigured");
    expect(await statusOf(one, browser)).toBe(200);
  });

  test("outlasts the withdrawal of the key that signed its token", async () => {
    const browser = await rig.logIn(one);
    const replica = await rig.startReplica();
    const withdrawn = new InvalidTokenError("The token is signed with an unknown key");
    jest.spyOn(replica.auth.verifier, "verify").mockRejectedValueOnce(withdrawn);
    const before = issuer.count("refresh_token");
    expect([await statusOf(replica, browser), issuer.count("refresh_token")]).toEqual([200, before + 1]);
  });

  test("ends, and is not called a fault in the set-up, when Keycloak says that the consent has gone", async () => {
    const browser = await rig.logIn(one);
    skipSeconds(310);
    expect(await statusOf(one, browser)).toBe(200);
    issuer.controls.tamper = (context) => Object.assign(context, { status: 400, body: { error: "invalid_scope" } });
    skipSeconds(310);
    expect((await whoami(one, browser)).json.error.reason).toBe("LoginRequired");
  });

  test("of a disabled user ends with its access token, open sockets included", async () => {
    const [disabled, other] = [await rig.logIn(one), await rig.logIn(one)];
    const [socket, otherSocket] = [await openSocket(two, disabled), await openSocket(two, other)];
    issuer.controls.disabled.add(disabled.sub);
    skipSeconds(300);
    expect(await socket.ended).toBe("LoginRequired");
    expect([await statusOf(one, disabled), await statusOf(two, other)]).toEqual([401, 200]);
    expect(otherSocket.isOpen()).toBe(true);
  });
});

test("a user's 101st session replaces the one that would end first, and nobody else's", async () => {
  const { sessions } = one.auth;
  const create = (sub, seconds) =>
    sessions.create({ sub, startedAt: new Date() }, { access_token: "token", refresh_expires_in: seconds });
  const areKept = (cookies) => Promise.all(cookies.map(async (cookie) => (await sessions.find(cookie)) !== undefined));
  const sub = newUser();
  const [others, soonest] = [await create(newUser(), 600), await create(sub, 1200)];
  const rest = await Promise.all(Array.from({ length: 99 }, () => create(sub, 3600)));
  expect(await areKept([soonest])).toEqual([true]);

  rest.push(await create(sub, 3600));
  expect(await areKept([others, soonest, ...rest])).toEqual([true, false, ...Array(100).fill(true)]);
});

test.each([
  ["sessions", "id", "(id, sub, started_at, tokens, expires_at) values ($1, $1, now(), '', $2)"],
  ["logouts", "sid", "(sid, ended_at, expires_at) values ($1, now(), $2)"],
  ["spent_states", "state", "(state, expires_at) values ($1, $2)"],
])("the sweep deletes the expired %s, and no others", async (table, key, row) => {
  const { ownerUrl } = rig.database;
  await query(ownerUrl, `insert into ${table} ${row}`, ["expired", new Date(Date.now() - 60_000)]);
  await query(ownerUrl, `insert into ${table} ${row}`, ["live", new Date(Date.now() + 60_000)]);
  const { service } = await rig.startReplica(); // Which sweeps as it starts.
  const left = `select ${key} as key from ${table} where ${key} in ('expired', 'live')`;
  await eventually(async () => expect(await query(ownerUrl, left)).toEqual([{ key: "live" }]));
  await service.stop();
});

describe("logout", () => {
  /** Answers the issuer's own question, which makes it send the back-channel logout. */
  async function confirmAtIssuer(browser, address) {
    const { text } = await browser.fetch(address);
    const [, action, xsrf] = /action="([^"]+)".*name="xsrf" value="([^"]+)"/s.exec(text);
    return browser.fetch(action, { form: { xsrf, logout: "yes" } });
  }

  test("ends the session on every replica, and the issuer's session too", async () => {
    const browser = await rig.logIn(one);
    const copy = browser.clone();
    const socket = await openSocket(two, browser);
    const { status, location } = await browser.fetch("/auth/logout", { form: {} });
    expect([status, browser.cookieHeader, await statusOf(one, copy)]).toEqual([303, "", 401]);
    expect(await socket.ended).toBe("LoginRequired");
    expect(await statusOf(two, copy)).toBe(401);

    expect(location).not.toContain("id_token");
    expect((await confirmAtIssuer(browser, location)).location).toBe(`${PUBLIC_URL}/`);
    expect(await browser.followTo("/auth/login", /interaction|callback\?/)).toContain("/interaction/");
  });

  test("cannot be caused by a link, or by another site's form", async () => {
    const browser = await rig.logIn(one);
    expect((await browser.fetch("/auth/logout")).text).toContain('<form method="post" action="/auth/logout">');
    expect((await browser.fetch("/auth/logout", { form: {}, headers: { origin: "https://other.test" } })).status).toBe(
      403,
    );
    expect(await statusOf(one, browser)).toBe(200);
  });

  test("at the issuer ends that session's cookie, bearer tokens and sockets on the other replica, and no other", async () => {
    const browser = await rig.logIn(two);
    const elsewhere = await rig.logIn(two, browser.sub);
    const token = issuer.bearer(browser.sub, { sid: (await whoami(two, browser)).json.sid });
    const sockets = [await openSocket(two, browser), await openSocket(two, token)];
    const spared = await openSocket(two, elsewhere);

    await confirmAtIssuer(browser, `${issuer.url}/session/end?client_id=humr-ui`);
    for (const socket of sockets) expect(await socket.ended).toBe("LoginRequired");
    for (const replica of [one, two, await rig.startReplica()]) {
      expect(await Promise.all([browser, token, elsewhere].map((who) => statusOf(replica, who)))).toEqual([
        401, 401, 200,
      ]);
    }
    expect(spared.isOpen()).toBe(true);
  });

  const send = (logout_token) => new Browser(one).fetch("/auth/backchannel-logout", { form: { logout_token } });

  test("of the command line's client is accepted", async () => {
    const token = issuer.bearer(newUser(), { sid: "terminal" });
    expect(await statusOf(one, token)).toBe(200);
    expect((await send(issuer.logoutToken({ aud: "humr-cli", sid: "terminal" }))).status).toBe(200);
    expect(await statusOf(one, token)).toBe(401);
  });

  test("without a sid ends all of the user's logins, and its replay ends no later one", async () => {
    const browser = await rig.logIn(one);
    const token = issuer.bearer(browser.sub);
    const logout = issuer.logoutToken({ sub: browser.sub });
    await send(logout);
    expect([await statusOf(one, browser), await statusOf(one, token)]).toEqual([401, 401]);

    skipSeconds(2);
    const later = [await rig.logIn(one, browser.sub), issuer.bearer(browser.sub)];
    await send(logout);
    for (const who of later) expect(await statusOf(one, who)).toBe(200);
  });

  test.each([
    ["no event", { events: {} }],
    ["a nonce", { nonce: "n" }],
    ["another audience", { aud: "humr-api" }],
    ["another issuer", { iss: "https://other.test" }],
    ["an expiry in the past", { exp: 1 }],
    ["neither sub nor sid", { sub: undefined }],
  ])("is refused for a token with %s", async (_name, claims) => {
    const sub = newUser();
    const token = issuer.bearer(sub);
    expect((await send(issuer.logoutToken({ sub, ...claims }))).status).toBe(400);
    expect(await statusOf(one, token)).toBe(200);
  });

  test("is not missed by a replica whose notifications were cut", async () => {
    const sub = newUser();
    const token = issuer.bearer(sub);
    const socket = await openSocket(two, token);
    await query(
      rig.database.ownerUrl,
      `insert into logouts (sub, ended_at, expires_at) values ('${sub}', now(), now() + interval '1 hour');
       select pg_terminate_backend(pid) from pg_stat_activity where datname = current_database() and query = 'select'`,
    );
    expect(await socket.ended).toBe("LoginRequired");
    expect([await statusOf(two, token), await statusOf(two, issuer.bearer(newUser()))]).toEqual([401, 200]);
  });
});

test("an outage of the database refuses requests, and logs nobody out", async () => {
  const browser = await rig.logIn(one);
  const socket = await openSocket(one, browser);
  const { ownerRole, superuserUrl } = rig.database;
  await query(superuserUrl, `alter role ${ownerRole} nologin`);
  await query(superuserUrl, "select pg_terminate_backend(pid) from pg_stat_activity where usename = $1", [ownerRole]);
  await eventually(async () => expect(await statusOf(one, browser)).toBe(503));
  await query(superuserUrl, `alter role ${ownerRole} login`);
  await eventually(async () => expect(await statusOf(one, browser)).toBe(200));
  expect(socket.isOpen()).toBe(true);
});
