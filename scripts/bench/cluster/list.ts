// Rounds can alternate only if both sizes exist at once, so a second gateway follows a namespace with 100 instances.
import assert from "node:assert/strict";
import { isServing } from "@humr/lib/kube/pods";
import { pods, type Pod } from "@humr/lib/kube/resources";
import { AGENTS_NAMESPACE, RELEASE_NAMESPACE } from "../../local/environment.ts";
import { kubectl } from "../../local/kubectl.ts";
import { signIn } from "../../local/login.ts";
import type { Bench } from "../bench.ts";
import { alternate, percentile } from "../rounds.ts";
import { Connection, idsOf } from "./api.ts";
import { applyAll, kube, timeMs, until } from "./cluster.ts";
import { createNamespace, writeRaw } from "./converge.ts";
import { planBatch, type Member } from "./fleet.ts";
import type { User } from "./keycloak.ts";

const SMALL = 100;
/** With the warm-up, five rounds stay within a user's reads for a minute. */
const REQUESTS = 1500;
/** The sides swap this often within a round, so that whatever else the machine does slows both. */
const BLOCK = 25;

async function get<Shape>(namespace: string, name: string): Promise<Shape> {
  return JSON.parse(await kubectl(["get", name, `--namespace=${namespace}`, "--output=json"])) as Shape;
}

/** Starts one more pod behind the gateway's Service, which differs only in the namespace that it follows. */
async function startGateway(bench: Bench, namespace: string): Promise<void> {
  const name = "humr-gateway";
  const rbac = await Promise.all(
    ["role", "rolebinding"].map((kind) => get<object>(AGENTS_NAMESPACE, `${kind}/${name}`)),
  );
  await applyAll(
    bench,
    rbac.map((object) => ({ ...object, metadata: { name, namespace } })),
  );

  const { template } = (await get<{ spec: { template: Pod } }>(RELEASE_NAMESPACE, `deployment/${name}`)).spec;
  const variable = template.spec?.containers[0]?.env?.find((each) => each.name === "AGENTS_NAMESPACE");
  assert(variable);
  variable.value = namespace;
  const collection = kube.collection(pods, RELEASE_NAMESPACE);
  bench.defer(async () => {
    await collection.delete(namespace);
    await until("the second gateway to go", async () => !(await collection.get(namespace)));
  });
  await collection.create({ ...template, metadata: { ...template.metadata, name: namespace } });
  await until("the second gateway", async () => isServing(await collection.get(namespace)));
}

/** Connects until the Service picks a pod that lists these, and resolves with what times one request there. */
async function reach(bench: Bench, headers: Record<string, string>, own: Member[]): Promise<() => Promise<number>> {
  const expected = idsOf(own.map(({ name }) => ({ id: name })));
  let connection = new Connection(headers);
  bench.defer(() => connection.close());
  const isThere = async (): Promise<boolean> => {
    await connection.close();
    connection = new Connection(headers);
    return idsOf(await connection.query("instances.list")) === expected;
  };
  await until("a gateway that lists the user's instances", isThere, { everyMs: 50 });
  return async () => {
    let answer: unknown;
    const ms = await timeMs(async () => (answer = await connection.query("instances.list")));
    assert.equal(idsOf(answer), expected);
    return ms;
  };
}

export async function measureList(bench: Bench, user: User, own: Member[]): Promise<void> {
  const namespace = await createNamespace(bench);
  const batch = planBatch(SMALL, user.subject);
  await writeRaw(batch, namespace);
  await startGateway(bench, namespace);
  const headers = await signIn(user);
  const small = await reach(
    bench,
    headers,
    batch.filter(({ subject }) => subject === user.subject),
  );
  const large = await reach(bench, headers, own);

  const block = (request: () => Promise<number>) => async (): Promise<number[]> => {
    const latencies: number[] = [];
    while (latencies.length < BLOCK) latencies.push(await request());
    return latencies;
  };
  const round = async (requests: number): Promise<{ small: number; large: number }> => {
    const blocks = await alternate(requests / BLOCK, { small: block(small), large: block(large) });
    const p99 = (side: "small" | "large"): number =>
      percentile(
        blocks.flatMap((each) => each[side]),
        0.99,
      );
    return { small: p99("small"), large: p99("large") };
  };
  const requests = bench.quick ? REQUESTS / 10 : REQUESTS;
  await round(requests);
  const rounds: { small: number; large: number }[] = [];
  while (rounds.length < bench.rounds) rounds.push(await round(requests));
  bench.report({ key: "listGrowth", samples: rounds.map((each) => each.large / each.small), target: { atMost: 1.5 } });
  bench.report({ key: "listP99Ms", samples: rounds.map((each) => each.large) });
}
