import { Issuer } from "@humr/lib/oidc/issuer";
import { createTestService } from "@humr/lib/test/support";
import { afterAll, afterEach, beforeAll, beforeEach, expect, jest, test } from "@jest/globals";
import jwt from "jsonwebtoken";
import { startLoginIssuer } from "../../test/login-issuer.ts";
import { TokenExchange } from "./exchange.ts";

let issuer, service, exchange;
beforeAll(async () => (issuer = await startLoginIssuer()));
beforeEach(() => {
  Object.assign(issuer.controls, { grants: [], tamper: undefined, exchangedSeconds: 300 });
  service = createTestService();
  const client = { id: "humr-api", secret: "api-secret" };
  exchange = new TokenExchange({ issuer: new Issuer(issuer.url), client, audience: "onecli", maxEntries: 3 }, service);
});
afterEach(async () => {
  jest.restoreAllMocks();
  await service.stop();
});
afterAll(() => issuer.close());

function subject(sub, seconds = 300) {
  const [sid, exp] = [`${sub}-session`, Math.floor(Date.now() / 1000) + seconds];
  return { sub, sid, accessToken: issuer.bearer(sub, { sid, exp }), expiresAt: exp * 1000 };
}
const exchanges = () => issuer.count("token-exchange");

test("100 calls, at once and later, share one exchange", async () => {
  const alice = subject("alice");
  const tokens = await Promise.all(Array.from({ length: 50 }, () => exchange.tokenFor(alice)));
  for (let call = 0; call < 50; call++) tokens.push(await exchange.tokenFor(alice));
  expect([new Set(tokens).size, exchanges()]).toEqual([1, 1]);
  expect(jwt.decode(tokens[0])).toMatchObject({ sub: "alice", aud: "onecli" });
  expect(await service.metrics.metrics()).toContain('humr_token_exchanges_total{result="ok"} 1');
});

test.each([
  ["the subject token", 100, 300],
  ["the result", 300, 100],
])("is cached until 10 seconds before %s expires, when that comes first", async (_name, subjectSeconds, seconds) => {
  issuer.controls.exchangedSeconds = seconds;
  const [alice, start] = [subject("alice", subjectSeconds), Date.now()];
  const clock = jest.spyOn(Date, "now").mockReturnValue(start);
  const first = await exchange.tokenFor(alice);
  clock.mockReturnValue(start + 85_000);
  expect(await exchange.tokenFor(alice)).toBe(first);
  clock.mockReturnValue(start + 91_000);
  expect(await exchange.tokenFor(alice)).not.toBe(first);
});

test.each([10, 0, -5])("a result that lasts %i seconds is not cached", async (seconds) => {
  issuer.controls.exchangedSeconds = seconds;
  const alice = subject("alice");
  expect(await exchange.tokenFor(alice)).not.toBe(await exchange.tokenFor(alice));
});

test("a full cache drops its oldest entry", async () => {
  const users = ["a", "b", "c", "d"].map((sub) => subject(sub));
  for (const user of [...users, ...users.slice(1)]) await exchange.tokenFor(user);
  expect(exchanges()).toBe(4);
  await exchange.tokenFor(users[0]);
  expect(exchanges()).toBe(5);
});

test("a rejected token is replaced once, however many calls report it", async () => {
  const alice = subject("alice");
  const rejected = await exchange.tokenFor(alice);
  const tokens = await Promise.all([exchange.tokenFor(alice, rejected), exchange.tokenFor(alice, rejected)]);
  tokens.push(await exchange.tokenFor(alice, rejected));
  expect(tokens).not.toContain(rejected);
  expect(exchanges()).toBe(2);
});

test("a logout drops that session's entry alone", async () => {
  const [alice, bob] = [subject("alice"), subject("bob")];
  const before = [await exchange.tokenFor(alice), await exchange.tokenFor(bob)];
  exchange.forget({ sid: alice.sid });
  expect(await exchange.tokenFor(alice)).not.toBe(before[0]);
  expect(await exchange.tokenFor(bob)).toBe(before[1]);
});

test.each([
  [400, "invalid_request", "Invalid token", "LoginRequired"],
  [400, "invalid_grant", undefined, "LoginRequired"],
  [400, "invalid_request", "Standard token exchange is not enabled for the requested client", "Misconfigured"],
  [400, "invalid_request", "Requested audience not available: onecli", "Misconfigured"],
  [400, "invalid_client", "Audience not found", "Misconfigured"],
  [400, "invalid_scope", "Invalid scopes: onecli", "Misconfigured"],
  [401, "unauthorized_client", "Invalid client or Invalid client credentials", "Misconfigured"],
  [403, "access_denied", "Client is not within the token audience", "Misconfigured"],
  [500, "unknown_error", undefined, "Unavailable"],
])("%i %s (%s) means %s, and is not remembered", async (status, error, error_description, reason) => {
  const alice = subject("alice");
  issuer.controls.tamper = (context) => Object.assign(context, { status, body: { error, error_description } });
  await expect(exchange.tokenFor(alice)).rejects.toMatchObject({
    reason,
    message: expect.not.stringMatching(/onecli/i),
  });
  issuer.controls.tamper = undefined;
  await expect(exchange.tokenFor(alice)).resolves.toEqual(expect.any(String));
});

test("one user's slow failure holds up nobody else", async () => {
  issuer.controls.disabled.add("mallory");
  const { promise: held, resolve: release } = Promise.withResolvers();
  issuer.controls.tamper = ({ status }) => status === 400 && held;
  const failing = exchange.tokenFor(subject("mallory"));
  expect(jwt.decode(await exchange.tokenFor(subject("alice"))).sub).toBe("alice");
  release();
  await expect(failing).rejects.toMatchObject({ reason: "LoginRequired" });
});
