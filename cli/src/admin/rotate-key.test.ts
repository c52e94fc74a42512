import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { query } from "@humr/lib/test/postgres";
import { createTestLogger } from "@humr/lib/test/support";
import { fetchThrough } from "@humr/onecli/test/agent";
import { dump } from "@humr/onecli/test/database";
import { startProvider } from "@humr/onecli/test/provider";
import { newKey, startStack } from "@humr/onecli/test/stack";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { rotateKey } from "./rotate-key.ts";

let stack, destination, alice, bob;
beforeAll(async () => {
  const provider = await startProvider();
  stack = await startStack(provider.settings());
  stack.onStop(provider.close);
  destination = await stack.destination();
  [alice, bob] = [await stack.user("alice"), await stack.user("bob")];
  // Each has three sealed values: a proxy token, a secret and a connection.
  for (const user of [alice, bob]) {
    await user.addSecret({
      hostPattern: destination.host,
      value: `${user.sub}-s3cret`,
      access: { agentIdentifiers: [user.agent.identifier] },
    });
    await user.must("POST /connections", { provider: "github", ...provider.grant() });
  }
});
afterAll(() => stack.stop());

async function sent({ agent }, proxy) {
  const { json } = await fetchThrough(proxy, agent.token, destination.url);
  return json.error ?? json.headers.authorization;
}

test("a wrong key stops the rotation before it writes", async () => {
  const before = await dump(stack.database);
  const rotation = rotateKey(stack.maintenance({ SECRET_ENCRYPTION_KEY: newKey() }), createTestLogger());
  await expect(rotation).rejects.toThrow(/^Wrong encryption key: 6 stored values need/);
  expect(await dump(stack.database)).toEqual(before);
});

test("the key is rotated under load, resumes after a failure, and is retired only when nothing uses it", async () => {
  const { ownerUrl, serverUrl } = stack.database;
  const alone = { SECRET_ENCRYPTION_KEY: newKey() };
  const both = { ...alone, SECRET_ENCRYPTION_OTHER_KEYS: stack.environment.SECRET_ENCRYPTION_KEY };
  const rotate = (more = {}) => rotateKey(stack.maintenance({ ...both, ...more }), createTestLogger());
  await expect(rotate({ DATABASE_URL: serverUrl })).rejects.toThrow("cannot see every owner's rows");
  const proxy = await stack.startProxy(both);

  await query(ownerUrl, "alter table secrets add constraint interrupt check (owner <> 'bob') not valid");
  await expect(rotate()).rejects.toThrow("interrupt");
  await query(ownerUrl, "alter table secrets drop constraint interrupt");
  await query(
    ownerUrl,
    "update connections set sealed_tokens = replace(sealed_tokens, '.', '.AAAA') where owner = 'bob'",
  );
  const [rotation, ...answers] = await Promise.all([rotate(), ...Array.from({ length: 10 }, () => sent(bob, proxy))]);
  expect(new Set(answers)).toEqual(new Set(["Bearer bob-s3cret"]));
  expect(rotation).toMatchObject({
    reencrypted: 2,
    unreadable: [expect.stringMatching(/^connections/)],
    otherKeys: [{ remaining: 1 }],
  });
  await expect(stack.startApi(alone)).rejects.toThrow("Wrong encryption key");
  const env = { ...both, DATABASE_URL: ownerUrl };
  const command = () => promisify(execFile)(process.execPath, ["cli/src/main.ts", "admin", "rotate-key"], { env });
  await expect(command()).rejects.toMatchObject({ code: 1, stdout: expect.stringContaining("still protects 1") });

  await query(
    ownerUrl,
    "update connections set sealed_tokens = replace(sealed_tokens, '.AAAA', '.') where owner = 'bob'",
  );
  expect((await command()).stdout).toMatch(/^Re-encrypted 1 values under key \w+\.\nKey \w+ is retired/);
  expect(await sent(alice, await stack.startProxy(alone))).toBe("Bearer alice-s3cret");
  const [{ accessToken }] = await stack.client({ sub: "alice" }, await stack.startApi(alone)).must("GET /agents");
  expect(accessToken).toBe(alice.agent.token);
});
