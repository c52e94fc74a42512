import { randomBytes } from "node:crypto";
import { query } from "@humr/lib/test/postgres";
import { createSigningKey } from "@humr/lib/test/issuer";
import { afterAll, afterEach, beforeAll, describe, expect, jest, test } from "@jest/globals";
import * as fc from "fast-check";
import jwt from "jsonwebtoken";
import { Browser, PUBLIC_URL } from "../../test/browser.ts";
import { createRig, newUser } from "../../test/gateway.ts";
import { openSocket, statusOf, whoami } from "../../test/whoami.ts";
import { parseReturnTo } from "./flows.ts";

let rig, issuer, one, two;
beforeAll(async () => {
  rig = await createRig();
  ({ issuer } = rig);
  [one, two] = await Promise.all([rig.startReplica(), rig.startReplica()]);
});
afterEach(() => {
  issuer.controls.tamper = undefined;
  jest.restoreAllMocks();
});
afterAll(() => rig.stop());

describe("logging in", () => {
  test("starts on one replica, ends on another, and returns to the page asked for", async () => {
    const [browser, sub] = [new Browser(one), newUser()];
    const { location } = await browser.fetch(`/auth/login?returnTo=${encodeURIComponent("/instances/a?tab=logs")}`);
    expect(Object.fromEntries(new URL(location).searchParams)).toMatchObject({
      code_challenge_method: "S256",
      nonce: expect.stringMatching(/.{20}/),
      redirect_uri: `${PUBLIC_URL}/auth/callback`,
    });
    const callback = await browser.authorize(sub, location);
    browser.replica = two;
    expect((await browser.fetch(callback)).location).toBe(`${PUBLIC_URL}/instances/a?tab=logs`);
    for (const replica of [one, two, await rig.startReplica()]) {
      expect((await whoami(replica, browser)).json).toMatchObject({ sub, username: `${sub}-name` });
    }
  });

  test("gives a small Secure cookie, and no token to the browser, the database or the log", async () => {
    let tokens;
    issuer.controls.tamper = ({ body }) => (tokens = body);
    const browser = new Browser(one);
    const { headers } = await browser.fetch(await browser.authorize(newUser()));
    expect(tokens.access_token.length).toBeGreaterThan(8000);
    expect(headers["set-cookie"]).toContainEqual(
      expect.stringMatching(/^__Host-humr_session=[\w-]{43}; Path=\/; HttpOnly; Secure; SameSite=Lax$/),
    );
    expect([...browser.cookies().keys()]).toEqual(["__Host-humr_session"]);

    const kept = JSON.stringify([
      await query(rig.database.ownerUrl, "select * from sessions"),
      one.service.logger.lines,
    ]);
    expect(kept).not.toContain(browser.cookies().get("__Host-humr_session"));
    for (const token of [tokens.access_token, tokens.refresh_token, tokens.id_token]) {
      expect(kept + browser.seen.join()).not.toContain(token.slice(-40));
    }
  });

  test("works for several tabs at once, in any order", async () => {
    const [browser, sub] = [new Browser(one), newUser()];
    const starts = await Promise.all([0, 1, 2].map((tab) => browser.fetch(`/auth/login?returnTo=/tab${tab}`)));
    const callbacks = [];
    for (const { location } of starts) callbacks.push(await browser.authorize(sub, location));
    await browser.fetch(callbacks[1]);
    const firstToFinish = browser.clone();
    for (const tab of [2, 0]) expect((await browser.fetch(callbacks[tab])).location).toBe(`${PUBLIC_URL}/tab${tab}`);
    expect([await statusOf(one, browser), await statusOf(one, firstToFinish)]).toEqual([200, 200]);
  });

  test("and then going back to the issuer, which answers again, leaves the user logged in as they were", async () => {
    const [browser, sub] = [new Browser(one), newUser()];
    const callback = await browser.authorize(sub);
    await browser.fetch(callback);
    const redeemed = issuer.count("authorization_code");
    expect((await browser.fetch(callback)).location).toBe(`${PUBLIC_URL}/`);
    expect(issuer.count("authorization_code")).toBe(redeemed);
    expect((await whoami(one, browser)).json).toMatchObject({ sub });
  });

  test("keeps the cookies of abandoned attempts small", async () => {
    const browser = new Browser(one);
    for (let attempt = 0; attempt < 40; attempt++) await browser.fetch("/auth/login");
    expect(browser.cookieHeader.length).toBeLessThan(4500);
    expect(await statusOf(one, await browser.logIn(newUser()))).toBe(200);
  });

  test("as someone else ends the browser's earlier session", async () => {
    const browser = await rig.logIn(one);
    const before = browser.clone();
    expect(await statusOf(one, before)).toBe(200);
    browser.cookies(issuer.url).clear();
    await browser.logIn(newUser());
    expect([await statusOf(one, before), await statusOf(one, browser)]).toEqual([401, 200]);
  });

  test("says that the issuer is down, and offers to try again", async () => {
    const browser = new Browser(one);
    const callback = await browser.authorize(newUser());
    issuer.controls.tamper = (context) => Object.assign(context, { status: 503, body: "" });
    expect(await browser.fetch(callback)).toMatchObject({ status: 503, text: expect.stringContaining("/auth/login") });
  });

  test("starts over by itself when Keycloak says that another tab finished the login", async () => {
    const browser = new Browser(one);
    const state = new URL((await browser.fetch("/auth/login?returnTo=/rules")).location).searchParams.get("state");
    const answer = `error=temporarily_unavailable&error_description=authentication_expired&state=${state}`;
    expect((await browser.fetch(`/auth/callback?${answer}`)).location).toBe(
      `${PUBLIC_URL}/auth/login?returnTo=%2Frules`,
    );
  });
});

describe("a callback is refused, with the offer of a new login, when", () => {
  async function expectRefusal(browser, callback, words) {
    const { status, text } = await browser.fetch(callback);
    expect([400, 401]).toContain(status);
    expect(text).toContain('href="/auth/login');
    expect(text).toContain(words);
    expect(await statusOf(one, browser)).toBe(401);
  }

  test("it is used twice", async () => {
    const browser = new Browser(one);
    const callback = await browser.authorize(newUser());
    const copy = Object.assign(browser.clone(), { replica: two });
    await browser.fetch(callback);
    const redeemed = issuer.count("authorization_code");
    await expectRefusal(copy, callback, "already used");
    expect(issuer.count("authorization_code")).toBe(redeemed);
    expect(await statusOf(one, browser)).toBe(200);
  });

  test("another browser began it", async () => {
    const browser = new Browser(one);
    const callback = await browser.authorize(newUser());
    await expectRefusal(new Browser(one), callback, "another browser");
    expect((await browser.fetch(callback)).status).toBe(302);
  });

  test("it is over half an hour old", async () => {
    const browser = new Browser(one);
    const callback = await browser.authorize(newUser());
    jest.spyOn(Date, "now").mockReturnValue(Date.now() + 31 * 60_000);
    const redeemed = issuer.count("authorization_code");
    await expectRefusal(browser, callback, "took too long");
    expect(issuer.count("authorization_code")).toBe(redeemed);
  });

  test.each([
    ["it names another issuer", { iss: "https://other.test" }, "another login service"],
    ["the user cancelled", { code: "", error: "access_denied" }, "cancelled"],
    ["it has no code", { code: "" }, "did not complete"],
    ["its code is wrong", { code: "wrong" }, "already used"],
  ])("%s", async (_name, changes, words) => {
    const browser = new Browser(one);
    const callback = new URL(await browser.authorize(newUser()));
    for (const [name, value] of Object.entries(changes)) callback.searchParams.set(name, value);
    await expectRefusal(browser, callback, words);
  });

  const resign = (token, claims, key = undefined) => issuer.sign({ ...jwt.decode(token), ...claims }, key);
  test.each([
    [
      "the ID token is unsigned",
      "id_token",
      (token) => jwt.sign(jwt.decode(token), "", { algorithm: "none" }),
      "not signed",
    ],
    [
      "the ID token is forged",
      "id_token",
      (token) => resign(token, {}, { ...createSigningKey(), kid: issuer.key.kid }),
      "signature",
    ],
    ["the nonce differs", "id_token", (token) => resign(token, { nonce: "other" }), "not valid"],
    ["the ID token is for another client", "id_token", (token) => resign(token, { aud: "other" }), "not valid"],
    ["the tokens name different users", "id_token", (token) => resign(token, { sub: "other" }), "different users"],
    ["the access token has no sub", "access_token", (token) => resign(token, { sub: undefined }), "no &#34;sub&#34;"],
  ])("%s", async (_name, field, change, words) => {
    issuer.controls.tamper = ({ body }) => (body[field] = change(body[field]));
    const browser = new Browser(one);
    await expectRefusal(browser, await browser.authorize(newUser()), words);
  });
});

describe("the page to return to", () => {
  test.each([
    ["/instances?a=b#c", "/instances?a=b#c"],
    [`${PUBLIC_URL}/rules`, "/rules"],
    ["https://other.test/", "/"],
    ["//other.test", "/"],
    ["/\\other.test", "/"],
    ["/\t/other.test", "/"],
    ["/.//other.test", "/"],
    ["https://humr.test@other.test/", "/"],
    ["https://user@humr.test/", "/"],
    [`blob:${PUBLIC_URL}/a`, "/"],
    ["javascript:alert(1)", "/"],
    ["/auth/logout", "/"],
    [`/${"a".repeat(2000)}`, "/"],
  ])("for %j is %s", (wanted, path) => expect(parseReturnTo(wanted, PUBLIC_URL)).toBe(path));

  test("is always on our origin", async () => {
    const text = fc.string({
      unit: fc.constantFrom("/", "\\", ".", "..", "\t", "@", ":", "%2f", "?", "a.test", "https:"),
    });
    const staysHere = (wanted) => new URL(parseReturnTo(wanted, PUBLIC_URL), PUBLIC_URL).origin === PUBLIC_URL;
    await fc.assert(fc.property(text, staysHere), { seed: 1, numRuns: 3000 });
    const isKept = (page) => parseReturnTo(page, PUBLIC_URL) === page;
    await fc.assert(fc.property(fc.stringMatching(/^(\/[b-z\d-]+){1,3}(\?a=\d)?$/), isKept), { seed: 1 });
  });
});

describe("a bearer token", () => {
  test("is verified once, and then remembered until it expires", async () => {
    const token = issuer.bearer(newUser());
    const verify = jest.spyOn(one.auth.verifier, "verify");
    for (let call = 0; call < 5; call++) expect(await statusOf(one, token)).toBe(200);
    expect(verify).toHaveBeenCalledTimes(1);

    const shortLived = issuer.bearer(newUser(), { exp: Math.floor(Date.now() / 1000) - 3 }); // Within the tolerance.
    expect(await (await openSocket(one, shortLived)).ended).toBe("LoginRequired");
    expect((await whoami(one, shortLived)).json.error.message).toBe("The token has expired.");
  });

  test.each([
    [{ aud: "onecli" }, "another audience"],
    [{ iss: "https://other.test" }, "another issuer"],
    [{ typ: "ID" }, "not an access token"],
    [{ sub: undefined }, 'no "sub" claim'],
  ])("with %j is refused, naming the cause", async (claims, words) => {
    expect(await whoami(one, issuer.bearer(newUser(), claims))).toMatchObject({
      status: 401,
      headers: { "www-authenticate": 'Bearer realm="Humr"' },
      json: { error: { code: "UNAUTHORIZED", reason: "LoginRequired", message: expect.stringContaining(words) } },
    });
  });
});

describe("the cookie", () => {
  test.each([
    ["GET", undefined, 200],
    ["GET", "https://other.test", 403],
    ["POST", PUBLIC_URL, 200],
    ["POST", undefined, 403],
    ["POST", "null", 403],
    ["DELETE", "https://humr.test:8443", 403],
  ])("with %s from %s gets %i", async (method, origin, status) => {
    const browser = await rig.logIn(one);
    expect((await browser.fetch("/whoami", { method, headers: { origin } })).status).toBe(status);
  });

  test("opens a WebSocket only from our origin", async () => {
    const browser = await rig.logIn(one);
    const cookie = browser.cookieHeader;
    await expect(openSocket(one, browser, { cookie })).rejects.toThrow("403");
    await expect(openSocket(one, browser, { cookie, origin: "https://other.test" })).rejects.toThrow("403");
    expect((await openSocket(one, browser)).isOpen()).toBe(true);
  });

  test("outlives a change of key while the old one is kept, and then needs a new login", async () => {
    const browser = await rig.logIn(one);
    const SECRET_ENCRYPTION_KEY = randomBytes(32).toString("base64");
    const SECRET_ENCRYPTION_OTHER_KEYS = rig.environment.SECRET_ENCRYPTION_KEY;
    expect(
      await statusOf(await rig.startReplica({ SECRET_ENCRYPTION_KEY, SECRET_ENCRYPTION_OTHER_KEYS }), browser),
    ).toBe(200);
    expect(await statusOf(await rig.startReplica({ SECRET_ENCRYPTION_KEY }), browser)).toBe(401);
  });
});

test("a required role is asked of logins, cookies and bearer tokens alike", async () => {
  const strict = await rig.startReplica({ REQUIRED_ROLE: "humr-access" });
  const [member, stranger] = [newUser(), newUser()];
  issuer.controls.roles.set(member, ["humr-access"]);
  expect(await statusOf(strict, await rig.logIn(strict, member))).toBe(200);
  expect(await statusOf(strict, issuer.bearer(member, { realm_access: { roles: ["humr-access"] } }))).toBe(200);

  await expect(rig.logIn(strict, stranger)).rejects.toThrow(/403.*humr-access.*Log out/s);
  expect(await statusOf(strict, await rig.logIn(one, stranger))).toBe(403);
  expect((await whoami(strict, issuer.bearer(stranger))).json.error.reason).toBe("RoleRequired");
});

test("a suspension refuses a warm login and closes its sockets, until it is lifted", async () => {
  const browser = await rig.logIn(one);
  const socket = await openSocket(one, browser);
  rig.suspended.add(browser.sub);
  expect((await whoami(one, browser)).json.error.reason).toBe("Suspended");
  expect(await socket.ended).toBe("Suspended");
  rig.suspended.delete(browser.sub);
  expect(await statusOf(one, browser)).toBe(200);
});
