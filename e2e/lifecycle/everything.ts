/** A user's belongings, with all else that an upgrade must keep: a login, a run, a connection, a rule and the audit. */
import { expect } from "@playwright/test";
import { UserAgent } from "../../scripts/local/user-agent.ts";
import { GREETER_HOST } from "../support/cluster.ts";
import { createBelongings, expectBelongings } from "./belongings.ts";
import { KEYCLOAK_HOST } from "./release.ts";

const USERINFO = `http://${KEYCLOAK_HOST}/realms/humr/protocol/openid-connect/userinfo`;

async function connectAccount(release, user) {
  const browser = new UserAgent();
  await browser.submit(await browser.open(`${release.url}/auth/login`), user);
  const { url } = await browser.open(`${release.url}/api/oauth/keycloak/start`);
  expect(url).toContain("oauth=connected");
  return new URL(url).searchParams.get("connection");
}

/** Runs the schedule once more. */
async function runSchedule(api) {
  const [{ id, history }] = await api.schedules.list.query();
  await api.schedules.runNow.mutate({ id });
  await expect
    .poll(async () => (await api.schedules.get.query({ id })).history)
    .toEqual([expect.objectContaining({ result: "delivered" }), ...history]);
}

/** Uses the credential, the rule and the connection, and waits until the audit has each of those requests. */
async function useEverything(release, { api, belongings }) {
  const [newest] = (await api.audit.list.query({ kind: "request" })).entries;
  await expectBelongings(release, belongings);
  const ask = (url) => () => release.inAgent(belongings.id, `curl -s --max-time 20 -w ' %{http_code}' ${url}; true`);
  await expect.poll(ask(`https://${GREETER_HOST}/closed`)).toMatch(/ 403$/);
  await expect.poll(ask(USERINFO)).toContain(`"preferred_username":"${belongings.user.username}"`);

  await expect(async () => {
    const { entries } = await api.audit.list.query({ kind: "request" });
    const since = entries.filter(({ at }) => !newest || at > newest.at);
    expect(since.map(({ path, decision }) => `${path} ${decision}`)).toEqual(
      expect.arrayContaining(["/ allowed", "/closed blocked", `${new URL(USERINFO).pathname} allowed`]),
    );
  }).toPass({ timeout: 60_000 });
}

async function readEverything(api) {
  const instances = await api.instances.list.query();
  const { entries } = await api.audit.list.query();
  return {
    me: await api.me.query(),
    // An upgrade may restart an agent.
    instances: instances.map(({ state, reason, message, conditions, lastActivityAt, ...stored }) => stored),
    schedules: await api.schedules.list.query(),
    credentials: await api.credentials.list.query(),
    connections: await api.connections.list.query(),
    rules: await api.rules.list.query(),
    // What an instance is called there is not stored, but chosen as the entry is read.
    audit: entries.map(({ targetName, ...entry }) =>
      entry.action?.startsWith("instance.") || !targetName ? entry : { ...entry, targetName },
    ),
  };
}

export async function createEverything(release, user) {
  const belongings = await createBelongings(release, user);
  const { api } = await release.signIn(user);
  await api.connections.setAccess.mutate({ id: await connectAccount(release, user), instanceIds: [belongings.id] });
  await api.rules.add.mutate({ name: "Closed", hostPattern: GREETER_HOST, pathPattern: "/closed", action: "block" });
  await Promise.all([runSchedule(api), useEverything(release, { api, belongings })]);
  return { api, belongings, stored: await readEverything(api) };
}

/** Through the login that stored it. Answers may have gained fields. */
export async function expectEverything(release, { api, belongings, stored }) {
  await release.waitUntilServing();
  expect(await readEverything(api)).toMatchObject(stored);
  await useEverything(release, { api, belongings });
  await runSchedule(api);
}
