/** The queue's own order is tested with it. These show that the proxy's work goes through it, under the right key. */
import { randomBytes } from "node:crypto";
import { PassThrough, Readable } from "node:stream";
import { FairQueue } from "@humr/lib/limits/fair-queue";
import { afterAll, afterEach, beforeAll, expect, jest, test } from "@jest/globals";
import { fetchAbsolute, fetchThrough, openTunnel } from "../../test/agent.ts";
import { startStack } from "../../test/stack.ts";
import { COST, createFairQueue, inTurns } from "./fairness.ts";

const MIB = 1024 * 1024;

let stack, destination;
beforeAll(async () => {
  stack = await startStack();
  destination = await stack.destination();
});
afterAll(() => stack.stop());
afterEach(() => jest.restoreAllMocks());

/** The cost that the work has waited for, by key. */
async function costsOf(work) {
  const turn = jest.spyOn(FairQueue.prototype, "turn");
  await work();
  const costs = {};
  for (const [key, cost] of turn.mock.calls) costs[key] = (costs[key] ?? 0) + cost;
  turn.mockRestore();
  return costs;
}

/** A tunnel of an agent whose policy is cached. */
async function warmTunnel({ token }) {
  const tunnel = await openTunnel(stack.proxy, token, destination.url);
  stack.onStop(tunnel.close);
  await tunnel.send();
  return tunnel;
}

test("the agents of one owner share a turn, and another owner has their own", async () => {
  const [alice, bob] = [await stack.user(), await stack.user()];
  const keys = [];
  for (const agent of [alice.agent, await alice.addAgent(), bob.agent]) {
    const tunnel = await warmTunnel(agent);
    keys.push(...Object.keys(await costsOf(() => tunnel.send())));
  }
  expect([keys.length, keys[0] === keys[1], keys[0] === keys[2]]).toEqual([3, true, false]);
});

test("a body counts in both directions, and loses no byte", async () => {
  const tunnel = await warmTunnel((await stack.user()).agent);
  const body = randomBytes(MIB / 2).toString("hex");
  const costs = await costsOf(async () =>
    expect((await tunnel.send("/", { method: "POST", body })).json.body === body).toBe(true),
  );
  expect(Object.values(costs)).toHaveLength(1);
  expect(Object.values(costs)[0]).toBeGreaterThan(120);
});

test("both handshakes count, and so does a new host's certificate", async () => {
  const { agent } = await stack.user();
  await warmTunnel(agent);
  const costs = await costsOf(() =>
    fetchThrough(stack.proxy, agent.token, `https://new.example.test:${destination.port}`),
  );
  expect(Object.values(costs)[0]).toBeGreaterThan(2 * COST.handshake + COST.certificate);
});

test("a request without a valid token counts against its address", async () => {
  const costs = await costsOf(() => fetchAbsolute(stack.proxy, `aoc_${"0".repeat(64)}`, destination.url));
  expect(Object.keys(costs)).toEqual([expect.stringContaining("127.0.0.1")]);
});

test("a small body overtakes another owner's large ones", async () => {
  const queue = createFairQueue({ MAX_CONNECTIONS: 100 });
  const finished = [];
  const relay = async (owner, chunks) => {
    await inTurns(queue, owner, Readable.from(Array(chunks).fill(Buffer.alloc(64 * 1024)))).toArray();
    finished.push(owner);
  };
  await Promise.all([...Array.from({ length: 20 }, () => relay("busy", 4)), relay("quiet", 8)]);
  expect(finished.indexOf("quiet")).toBe(0);
});

test("a body fails with its source, and leaves the source open when it is given up", async () => {
  const queue = createFairQueue({ MAX_CONNECTIONS: 100 });
  const [failing, healthy] = [new PassThrough(), new PassThrough()];
  inTurns(queue, "owner", healthy).destroy();
  const body = inTurns(queue, "owner", failing);
  failing.destroy(new Error("Cut short"));
  await expect(body.toArray()).rejects.toThrow("Cut short");
  expect(healthy.destroyed).toBe(false);
});
