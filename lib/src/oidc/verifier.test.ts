import { afterAll, beforeAll, expect, test } from "@jest/globals";
import jwt from "jsonwebtoken";
import { createSigningKey, startTestIssuer } from "../../test/issuer.ts";
import { createTestLogger, eventually } from "../../test/support.ts";
import { InvalidTokenError, IssuerUnavailableError } from "./errors.ts";
import { Issuer } from "./issuer.ts";
import { requestTokens } from "./token-endpoint.ts";
import { TokenVerifier } from "./verifier.ts";

const client = { id: "robot", secret: "s3cret: with +odd/ characters%" };
const good = { sub: "alice", aud: "api" };
const earlier = { ...good, iat: Math.floor(Date.now() / 1000) - 60 };
const stranger = createSigningKey();
let issuer;

beforeAll(async () => {
  issuer = await startTestIssuer({
    clients: [
      {
        client_id: client.id,
        client_secret: client.secret,
        grant_types: ["client_credentials"],
        response_types: [],
        redirect_uris: [],
      },
    ],
    ttl: { ClientCredentials: 60 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      resourceIndicators: {
        defaultResource: () => "urn:api",
        getResourceServerInfo: () => ({ scope: "", audience: "api", accessTokenFormat: "jwt" }),
      },
    },
  });
});
afterAll(() => issuer.close());

function setUp() {
  const clock = { ms: Date.now() };
  const verifier = new TokenVerifier(new Issuer(issuer.url), () => clock.ms);
  return { clock, verify: (token) => verifier.verifyAccessToken(token, "api") };
}

const signWithHeader = (header) =>
  jwt.sign({ ...good, iss: issuer.url }, issuer.key.privateKey, { algorithm: "RS256", expiresIn: 60, header });

test("accepts a token that names no key, when the issuer has only one", async () => {
  await expect(setUp().verify(signWithHeader({}))).resolves.toMatchObject(good);
});

test("accepts a token that the issuer made itself", async () => {
  const tokens = await requestTokens(new Issuer(issuer.url), client, { grant_type: "client_credentials" });
  await expect(setUp().verify(tokens.access_token)).resolves.toMatchObject({ sub: "robot" });
});

test("a wrong client secret is a refusal, not an outage", async () => {
  const attempt = requestTokens(
    new Issuer(issuer.url),
    { ...client, secret: "x" },
    { grant_type: "client_credentials" },
  );
  await expect(attempt).rejects.toMatchObject({ name: "OAuthError", status: 401, code: "invalid_client" });
});

test.each([
  ["an expired token", () => issuer.sign({ ...good, exp: 1 }), /expired/],
  ["a token that never expires", () => issuer.sign({ ...good, exp: undefined }), /"exp"/],
  ["a token from the future", () => issuer.sign({ ...good, nbf: 2 ** 33 }), /not valid yet/],
  ["another audience", () => issuer.sign({ ...good, aud: "other" }), /another audience/],
  ["no audience", () => issuer.sign({ ...good, aud: undefined }), /another audience/],
  ["another issuer", () => issuer.sign({ ...good, iss: "https://other.example" }), /another issuer/],
  ["no subject", () => issuer.sign({ ...good, sub: undefined }), /"sub"/],
  ["an ID token", () => issuer.sign({ ...good, typ: "ID" }), /not an access token/],
  ["a logout token", () => issuer.sign({ ...good, events: {} }), /not an access token/],
  ["an unknown key", () => issuer.sign(earlier, stranger), /unknown key/],
  ["a forged signature", () => issuer.sign(good, { ...stranger, kid: issuer.key.kid }), /signature/],
  ["an unsigned token", () => jwt.sign(good, "", { algorithm: "none" }), /public-key/],
  ["a shared-secret token", () => jwt.sign(good, "x", { keyid: issuer.key.kid }), /public-key/],
  ["a critical extension", () => signWithHeader({ kid: issuer.key.kid, crit: ["b64"] }), /extension/],
  ["a broken payload", () => `${btoa('{"alg":"RS256","typ":"JWT"}')}.bm9wZQ.eA`, /not a JWT/],
])("refuses %s, and says why", async (_name, token, reason) => {
  const { verify } = setUp();
  await expect(verify(issuer.sign(good))).resolves.toMatchObject(good);
  await expect(verify(token())).rejects.toThrow(InvalidTokenError);
  await expect(verify(token())).rejects.toThrow(reason);
});

test("junk key ids cost one fetch a second, and lock nobody out", async () => {
  const { verify, clock } = setUp();
  await verify(issuer.sign(good));
  clock.ms += 1000;
  issuer.requests.length = 0;
  const refuse = (claims, kid) =>
    expect(verify(issuer.sign(claims, { ...stranger, kid }))).rejects.toThrow(InvalidTokenError);
  for (let n = 0; n < 30; n++) await refuse(earlier, `junk${n}`);
  await Promise.all(Array.from({ length: 30 }, (_, n) => refuse(good, `fresh-junk${n}`)));
  expect(issuer.requests).toEqual(["/jwks"]);
  await expect(verify(issuer.sign(good))).resolves.toMatchObject(good);
});

test("a new key is picked up, and a withdrawn one stops working", async () => {
  const { verify, clock } = setUp();
  const old = issuer.sign(good);
  await verify(old);
  issuer.rotateKey();
  clock.ms += 61_000;
  await eventually(() => expect(verify(old)).rejects.toThrow(/unknown key/));
  await expect(verify(issuer.sign(good))).resolves.toMatchObject(good);
});

test("the first token of a new key is accepted, though the keys were loaded a moment before", async () => {
  // The clock stands still until the new token is in hand, however long making a key takes.
  const [loadedAt, clock] = [Date.now(), { runsSince: Infinity }];
  const verifier = new TokenVerifier(
    new Issuer(issuer.url),
    () => loadedAt + Math.max(Date.now() - clock.runsSince, 0),
  );
  await verifier.verifyAccessToken(issuer.sign(good), "api");
  issuer.rotateKey();
  const token = issuer.sign(good);
  clock.runsSince = Date.now();
  await expect(verifier.verifyAccessToken(token, "api")).resolves.toMatchObject(good);
});

test("known keys outlast an outage for an hour; the rest is unavailable, not invalid", async () => {
  const { verify, clock } = setUp();
  const token = issuer.sign({ ...good, exp: 2 ** 33 });
  await verify(token);
  issuer.down = true;
  clock.ms += 30 * 60_000;
  await expect(verify(token)).resolves.toMatchObject(good);
  await expect(verify(issuer.sign(good, stranger))).rejects.toThrow(IssuerUnavailableError);
  clock.ms += 31 * 60_000;
  await expect(verify(token)).rejects.toThrow(IssuerUnavailableError);
  issuer.down = false;
  clock.ms += 1000;
  await expect(verify(token)).resolves.toMatchObject(good);
});

test("prepared keys serve the first request, and a stalled load is tried again", async () => {
  // Each failed request takes four seconds by this clock, and the issuer is back for the third.
  const stalls = () => Math.min(issuer.requests.length, 2);
  const now = () => {
    issuer.down = stalls() < 2;
    return Date.now() + stalls() * 4000;
  };
  const [verifier, logger] = [new TokenVerifier(new Issuer(issuer.url), now), createTestLogger()];
  issuer.requests.length = 0;
  await verifier.prepare(logger);
  expect([issuer.requests.length, issuer.requests.at(-1), logger.lines]).toEqual([4, "/jwks", []]);
  await expect(verifier.verifyAccessToken(issuer.sign(good), "api")).resolves.toMatchObject(good);
  expect(issuer.requests).toHaveLength(4);
});

test("preparing gives up at once on an issuer that is plainly down, and holds nothing against it", async () => {
  const [verifier, logger] = [new TokenVerifier(new Issuer(issuer.url)), createTestLogger()];
  Object.assign(issuer, { down: true }).requests.length = 0;
  await verifier.prepare(logger);
  issuer.down = false;
  expect([issuer.requests.length, logger.lines]).toEqual([1, [expect.objectContaining({ level: "warn" })]]);
  await expect(verifier.verifyAccessToken(issuer.sign(good), "api")).resolves.toMatchObject(good);
});

test("discovery names the setting when the issuer calls itself something else", async () => {
  await expect(new Issuer("https://public.example", issuer.url).endpoints()).rejects.toThrow(/OAUTH_ISSUER/);
});
