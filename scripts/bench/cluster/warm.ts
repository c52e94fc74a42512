import assert from "node:assert/strict";
import { sleep } from "@humr/lib/async";
import { deviceLogin, signIn } from "../../local/login.ts";
import type { Bench } from "../bench.ts";
import { Connection, idsOf } from "./api.ts";
import type { Member } from "./fleet.ts";
import { countKeycloakCalls, type User } from "./keycloak.ts";
import type { Calls } from "./kubernetes-calls.ts";

const CONNECTIONS = 8;

/** Each checks its answer. `credentials.list` is there because it needs an exchanged token. */
function readsOf(own: Member[]): ((connection: Connection) => Promise<void>)[] {
  const [ids, id] = [idsOf(own.map(({ name }) => ({ id: name }))), own[0]?.name];
  return [
    async (connection) => assert.equal(idsOf(await connection.query("instances.list")), ids),
    async (connection) => assert.equal(idsOf([await connection.query("instances.get", { id })]), id),
    async (connection) => assert.match(JSON.stringify(await connection.query("templates.list")), /"shell"/),
    async (connection) => assert.deepEqual(await connection.query("schedules.list"), []),
    async (connection) => assert.deepEqual(await connection.query("credentials.list"), []),
  ];
}

export async function measureWarmReads(
  bench: Bench,
  user: User,
  own: Member[],
  readCalls: () => Promise<Calls>,
): Promise<void> {
  const readKeycloak = await countKeycloakCalls(bench);
  // Watches are left out: they are renewed every 15 seconds, whoever reads.
  const callsDuring = async (work: () => Promise<unknown>): Promise<{ keycloak: number; kubernetes: number }> => {
    const [keycloak, before] = [await readKeycloak(), await readCalls()];
    await work();
    const after = await readCalls();
    const kubernetes = after.reads + after.writes - before.reads - before.writes;
    return { keycloak: (await readKeycloak()) - keycloak, kubernetes };
  };
  const [cookie, bearer] = [await signIn(user), { authorization: `Bearer ${(await deviceLogin(user)).access_token}` }];
  const connections = Array.from({ length: CONNECTIONS }, (_, index) => new Connection(index % 2 ? cookie : bearer));
  bench.defer(() => Promise.all(connections.map((connection) => connection.close())));
  const reads = readsOf(own);
  const readAll = (times: number): Promise<unknown> =>
    Promise.all(
      connections.map(async (connection) => {
        for (let done = 0; done < times; done++) for (const read of reads) await read(connection);
      }),
    );

  const cold = await callsDuring(() => readAll(1));
  const warm = await callsDuring(() => readAll((bench.quick ? 1000 : 10_000) / CONNECTIONS / reads.length));
  const write = await callsDuring(async () => {
    await connections[0]?.mutate("instances.update", { id: own[0]?.name, description: "The control" });
    await sleep(500);
  });
  assert(cold.keycloak > 0, "The control failed: cold reads were not seen by Keycloak's counter");
  assert(write.kubernetes > 0, "The control failed: a write was not seen by the API server's counter");
  console.log(
    `  Calls when cold: ${JSON.stringify(cold)}, warm: ${JSON.stringify(warm)}, for a write: ${JSON.stringify(write)}`,
  );
  bench.report({ key: "warmUpstreamCalls", samples: [warm.keycloak + warm.kubernetes], target: { atMost: 0 } });
}
