import { expect } from "@playwright/test";
import { apiWith, signIn } from "../support/api.ts";
import { apply, get, IN_RELEASE, kubectl, local, readMetric } from "../support/cluster.ts";
import { deviceLogin, keycloakAdmin } from "../support/keycloak.ts";
import { failureOf, subscribe, test, verdicts } from "./support.ts";

const both = (verdict) => [verdict, verdict];

test("two tabs log in, each to its own page, and logging out ends Keycloak's session", async ({
  context,
  newUser,
  replicas,
}) => {
  const { username, password, sub } = await newUser();
  await keycloakAdmin("POST", `/users/${sub}/logout`);
  const tabs = [await context.newPage(), await context.newPage()];
  for (const [index, tab] of tabs.entries())
    await tab.goto(`/auth/login?returnTo=${encodeURIComponent(`/healthz?tab=${index}`)}`);

  await tabs[1].locator("#username").fill(username);
  await tabs[1].locator("#password").fill(password);
  await tabs[1].locator("#kc-login").click();
  // Keycloak's page in the other tab notices the login, and goes on by itself.
  for (const [index, tab] of tabs.entries()) await expect(tab).toHaveURL(`${local.HUMR_URL}/healthz?tab=${index}`);

  const { name, value } = (await context.cookies()).find((cookie) => cookie.name.endsWith("humr_session"));
  const headers = { cookie: `${name}=${value}` };
  expect(await verdicts(replicas, headers)).toEqual(both("ok"));

  await tabs[0].goto("/auth/logout");
  await tabs[0].getByRole("button", { name: "Log out" }).click();
  await expect.poll(() => keycloakAdmin("GET", `/users/${sub}/sessions`)).toEqual([]);
  await expect.poll(() => verdicts(replicas, headers)).toEqual(both("LoginRequired"));
  await tabs[1].goto("/auth/login");
  await expect(tabs[1].locator("#password")).toBeVisible();
});

test("an administrator's sign-out ends cookies, bearer tokens and subscriptions on both replicas", async ({
  newUser,
  replicas,
}) => {
  const [user, other] = [await newUser(), await newUser()];
  const bearer = { authorization: `Bearer ${(await deviceLogin(user)).access_token}` };
  const streams = [];
  for (const headers of [user.headers, bearer]) {
    for (const url of replicas) streams.push(await subscribe(url, headers));
  }

  await keycloakAdmin("POST", `/users/${user.sub}/logout`);
  for (const headers of [user.headers, bearer]) {
    await expect.poll(() => verdicts(replicas, headers), { timeout: 5000 }).toEqual(both("LoginRequired"));
  }
  for (const stream of streams) await expect.poll(() => stream.text, { timeout: 5000 }).toContain("LoginRequired");
  expect(await verdicts(replicas, other.headers)).toEqual(both("ok"));
  expect(await verdicts(replicas, await signIn(user))).toEqual(both("ok"));
});

test("a suspended tenant is refused until that is lifted", async ({ newUser, replicas }) => {
  const { sub, headers } = await newUser();
  const suspend = (suspended) =>
    apply({ apiVersion: "humr.ai/v1", kind: "Tenant", metadata: { name: sub }, spec: { subject: sub, suspended } });
  const stream = await subscribe(replicas[0], headers);
  await suspend(true);
  await expect.poll(() => verdicts(replicas, headers)).toEqual(both("Suspended"));
  await expect.poll(() => stream.text).toContain("Suspended");
  await suspend(false);
  await expect.poll(() => verdicts(replicas, headers)).toEqual(both("ok"));
});

test("each replica exchanges a token once, and a disabled user's is refused at once", async ({ newUser }) => {
  const [user, disabled] = [await newUser(), await newUser()];
  const exchanges = () => readMetric("gateway", "humr_token_exchanges_total");
  const before = await exchanges();
  await Promise.all(Array.from({ length: 100 }, (_, call) => user.on[call % 2].credentials.list.query()));
  expect(await exchanges()).toBe(before + 2);

  await keycloakAdmin("PUT", `/users/${disabled.sub}`, { enabled: false });
  expect(await failureOf(disabled.api.credentials.list.query())).toMatchObject({ reason: "LoginRequired" });
});

test.describe("with access tokens of 8 seconds", () => {
  async function setLifespan(seconds) {
    const [client] = await keycloakAdmin("GET", "/clients?clientId=humr-ui");
    const attributes = { ...client.attributes, "access.token.lifespan": seconds };
    await keycloakAdmin("PUT", `/clients/${client.id}`, { ...client, attributes });
  }
  test.beforeAll(() => setLifespan("8"));
  test.afterAll(() => setLifespan(""));

  test("a disabled user is out when theirs ends, while another's session is refreshed on both replicas", async ({
    newUser,
    replicas,
  }) => {
    const [other, user] = [await newUser(), await newUser()];
    const stream = await subscribe(replicas[1], user.headers);
    await keycloakAdmin("PUT", `/users/${user.sub}`, { enabled: false });
    // Keycloak ends a session whose refresh token is used twice, so this lasts only with one refresh at a time.
    for (const until = Date.now() + 13_000; Date.now() < until;) {
      expect(await verdicts(replicas, other.headers)).toEqual(both("ok"));
    }
    expect(await verdicts(replicas, user.headers)).toEqual(both("LoginRequired"));
    expect(stream.text).toContain("LoginRequired");
  });

  test("an outage of Keycloak logs nobody out", async ({ newUser, replicas }) => {
    const user = await newUser();
    const bearer = { authorization: `Bearer ${(await deviceLogin(user)).access_token}` };
    expect(await verdicts(replicas, bearer)).toEqual(both("ok"));

    const { selector } = (await get("service", "humr-keycloak", ...IN_RELEASE)).spec;
    const select = (value) => {
      const patch = JSON.stringify([{ op: "replace", path: "/spec/selector", value }]);
      return kubectl(["patch", "service", "humr-keycloak", ...IN_RELEASE, "--type=json", "--patch", patch]);
    };
    await select({ ...selector, outage: "true" });
    try {
      // Seldom enough for the gateway's connections to Keycloak, which outlive the Service's change, to fall idle.
      await expect.poll(() => verdicts(replicas, user.headers), { intervals: [10_000] }).toEqual(both("Unavailable"));
      expect(await verdicts(replicas, bearer)).toEqual(both("ok"));
    } finally {
      await select(selector);
    }
    await expect.poll(() => verdicts(replicas, user.headers)).toEqual(both("ok"));
    expect(await apiWith(user.headers).credentials.list.query()).toEqual([]);
  });
});
