import { auditPageSchema } from "@humr/lib/onecli/audit";
import { openDatabase } from "@humr/lib/postgres/database";
import { migrate } from "@humr/lib/postgres/migrate";
import { createTestDatabase, query } from "@humr/lib/test/postgres";
import { createTestLogger } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { startStack } from "../../test/stack.ts";
import { migrateStore } from "./migrate.ts";
import * as initial from "./migrations/0001-initial.ts";
import * as imports from "./migrations/0002-imports.ts";

const [OWNER_ID, SECRET_ID] = [crypto.randomUUID(), crypto.randomUUID()];

let stack;
beforeAll(async () => void (stack = await startStack()));
afterAll(() => stack.stop());

/** As the proxies of 0.1.0 call it. */
function recordRequest(url, path) {
  const who = { ownerId: OWNER_ID, agentIdentifier: "old", credentialIds: [SECRET_ID] };
  const what = { method: "GET", host: "a.example.test", port: 443, path, decision: "allowed", status: 200 };
  return query(url, "select record_requests($1)", [
    JSON.stringify([{ ...who, ...what, at: Date.now(), durationMs: 7 }]),
  ]);
}

test("the audit trail of 0.1.0 opens whole, and its proxies go on writing during the upgrade", async () => {
  const { ownerUrl, serverUrl, serverRole } = await createTestDatabase();
  const released = openDatabase({ DATABASE_URL: ownerUrl }, createTestLogger());
  await migrate(released, { "0001-initial": initial, "0002-imports": imports }, createTestLogger());
  await released.destroy();
  await query(
    ownerUrl,
    `insert into owners (owner, id) values ('alice', '${OWNER_ID}');
     insert into audit (owner, at, kind, action, actor, target_id, target_name, credential_ids)
     values ('alice', now() - interval '1 hour', 'change', 'secret.deleted', 'owner', '${SECRET_ID}', 'Key', '{${SECRET_ID}}')`,
  );
  await recordRequest(ownerUrl, "/before");

  await migrateStore(
    stack.maintenance({ DATABASE_URL: ownerUrl, DATABASE_SERVER_ROLE: serverRole }),
    createTestLogger(),
  );
  await recordRequest(serverUrl, "/during");

  const alice = stack.client({ sub: "alice" }, await stack.startApi({ DATABASE_URL: serverUrl }));
  const request = { agentIdentifier: "old", credentialId: SECRET_ID, status: 200, durationMs: 7, count: null };
  expect(auditPageSchema.parse(await alice.must("GET /audit")).entries).toMatchObject([
    { ...request, path: "/during" },
    { ...request, path: "/before" },
    { action: "secret.deleted", actor: "owner", targetName: "Key" },
  ]);
  expect((await alice.must("GET /audit/counts?buckets=1")).buckets).toMatchObject([{ allowed: 2, refused: 0 }]);
});
