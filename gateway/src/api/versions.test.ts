import { afterAll, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { createTRPCClient, httpLink } from "@trpc/client";
import { createRig, newUser } from "../../test/gateway.ts";
import { startOnecli } from "../../test/onecli.ts";

const CREDENTIAL = { name: "Key", value: "first", hostPattern: "api.example.test" };
const RULE = { name: "Slow", hostPattern: "example.test", action: "rate_limit", rateLimit: 5, rateLimitWindow: "day" };

let rig, onecli, replicas, sub, api;
beforeAll(async () => {
  rig = await createRig();
  onecli = await startOnecli(rig.issuer);
  rig.environment.ONECLI_URL = onecli.url;
  replicas = await Promise.all([rig.startReplica(), rig.startReplica()]);
});
beforeEach(() => {
  sub = newUser();
  api = clientOf(sub);
});
afterAll(async () => {
  await rig.stop();
  await onecli.stop();
});

function clientOf(user, { url } = replicas[0]) {
  const headers = { authorization: `Bearer ${rig.issuer.bearer(user)}` };
  return createTRPCClient({ links: [httpLink({ url: `${url}/api/trpc`, headers })] });
}

const conflict = (text) => ({ message: expect.stringContaining(text), data: { reason: "Conflict", httpStatus: 409 } });

describe.each([
  ["credentials", CREDENTIAL, { value: "second" }, "(value)"],
  ["rules", RULE, { action: "block" }, "(action, rateLimit, rateLimitWindow)"],
])("%s", (kind, input, change, changed) => {
  test("are not updated from a version that has passed, and the refusal names what changed", async () => {
    const { id, version } = await api[kind].add.mutate(input);
    const now = await api[kind].update.mutate({ id, version, ...change });
    await expect(api[kind].update.mutate({ id, version, name: "Late" })).rejects.toMatchObject(conflict(changed));
    await expect(api[kind].update.mutate({ id, version: "", name: "Late" })).rejects.toMatchObject(conflict("read."));
    expect(await api[kind].list.query()).toEqual([now]);
    expect(await api[kind].update.mutate({ id, version: now.version, name: "New" })).toMatchObject({ name: "New" });
  });

  test("take one of several updates from the same version", async () => {
    const { id, version } = await api[kind].add.mutate(input);
    const updates = [0, 1, 2, 3].map((n) =>
      clientOf(sub, replicas[n % 2])[kind].update.mutate({ id, version, name: `N${n}` }),
    );
    const saved = (await Promise.allSettled(updates)).flatMap(({ value }) => value ?? []);
    expect(await api[kind].list.query()).toEqual(saved);
  });

  test("are made once for a requestId, however many tries overlap, and once for each owner", async () => {
    const request = { ...input, requestId: "one" };
    const made = await Promise.all([0, 1, 0, 1].map((n) => clientOf(sub, replicas[n])[kind].add.mutate(request)));
    expect(made).toEqual(Array(4).fill(made[0]));
    await expect(api[kind].add.mutate({ ...request, ...change })).rejects.toMatchObject(conflict(`"${input.name}"`));
    expect(await api[kind].list.query()).toEqual([made[0]]);
    expect((await api.audit.list.query()).entries).toHaveLength(1);

    const others = [
      api[kind].add.mutate({ ...input, requestId: "two" }),
      clientOf(newUser())[kind].add.mutate(request),
    ];
    const ids = [made[0], await api[kind].add.mutate(input), ...(await Promise.all(others))].map(({ id }) => id);
    expect(new Set(ids).size).toBe(4);
  });
});

test("a grant that was read before a revoke does not bring it back", async () => {
  const [a, b] = [rig.addInstance(sub).id, rig.addInstance(sub).id];
  const request = { ...CREDENTIAL, instanceIds: [a], requestId: "granted" };
  const { id, version } = await api.credentials.add.mutate(request);
  expect(await api.credentials.add.mutate(request)).toMatchObject({ id, version });
  const revoked = await api.credentials.setAccess.mutate({ id, version, instanceIds: [] });
  const late = api.credentials.setAccess.mutate({ id, version, instanceIds: [a, b] });
  await expect(late).rejects.toMatchObject(conflict("(access)"));
  await expect(api.credentials.add.mutate(request)).rejects.toMatchObject(conflict("earlier try"));
  expect(await api.credentials.list.query()).toEqual([revoked]);
});
