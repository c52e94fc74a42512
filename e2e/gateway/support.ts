import { test as base, expect } from "@playwright/test";
import { apiWith, signIn } from "../support/api.ts";
import { kubectl, portForward, servicePods } from "../support/cluster.ts";
import { createUser, keycloakAdmin } from "../support/keycloak.ts";

/** The error that a call fails with, as a client sees it. Undefined if it succeeds. */
export const failureOf = (call) =>
  call.then(
    () => undefined,
    (error) => ({ message: error.message, ...error.data }),
  );

/** What `me` answers with these headers on each replica: "ok", or the reason for refusing. */
export const verdicts = (replicas, headers) =>
  Promise.all(
    replicas.map(async (url) => {
      const failure = await failureOf(apiWith(headers, url).me.query());
      return failure ? (failure.reason ?? failure.message) : "ok";
    }),
  );

/** Opens `changes`. `text` collects what it sends after its first event. */
export async function subscribe(url, headers) {
  const closing = new AbortController();
  const { body } = await fetch(`${url}/api/trpc/changes`, { headers, signal: closing.signal });
  const stream = { text: "", close: () => closing.abort() };
  const collect = new WritableStream({ write: (chunk) => void (stream.text += chunk) });
  body
    .pipeThrough(new TextDecoderStream())
    .pipeTo(collect)
    .catch(() => undefined);
  await expect.poll(() => stream.text).toContain("topics");
  stream.text = "";
  return stream;
}

export const test = base.extend({
  /** The address of each of two gateway pods. */
  replicas: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
    async ({}, use) => {
      const pods = await servicePods("gateway");
      expect(pods.length).toBeGreaterThan(1);
      const forwards = await Promise.all(pods.slice(0, 2).map(({ metadata }) => portForward(metadata.name, 8080)));
      await use(forwards.map(({ url }) => url));
      for (const forward of forwards) forward.close();
    },
    { scope: "worker" },
  ],

  /** Makes a logged-in user, with a client for each replica in `on`. What they own is deleted afterwards. */
  async newUser({ replicas }, use) {
    const subs = [];
    await use(async () => {
      const user = await createUser("gateway");
      subs.push(user.sub);
      const headers = await signIn(user);
      return { ...user, headers, api: apiWith(headers), on: replicas.map((url) => apiWith(headers, url)) };
    });
    for (const sub of subs) {
      await kubectl(["delete", "configmaps", "--selector", `humr.ai/owner=${sub},humr.ai/type`, "--wait=false"]);
      await kubectl(["delete", "tenant", sub, "--ignore-not-found", "--wait=false"]);
      await keycloakAdmin("DELETE", `/users/${sub}`);
    }
  },
});
