import { PassThrough } from "node:stream";
import { setImmediate as nextRound } from "node:timers/promises";
import { jest } from "@jest/globals";
import { gather } from "./gather.ts";
import { Limits } from "./limits.ts";
import { Strangers } from "./strangers.ts";

const MIB = 1024 * 1024;
const [ada, bob] = [{ owner: "ada" }, { owner: "bob" }];
let limits;
beforeEach(() => {
  limits = new Limits({ API_READS_PER_MINUTE: 10, API_WRITES_PER_MINUTE: 10, FAIR_REQUESTS_PER_SECOND: 1000 });
});
afterEach(() => jest.useRealTimers());

test("a user's backlog starts one piece a round, and another user goes ahead of it", async () => {
  const started = [];
  const start = async ({ owner }) => {
    await limits.waitForTurn({ owner }, "relay");
    started.push(owner);
  };
  const backlog = Array.from({ length: 50 }, () => start(ada));
  await nextRound();
  await start(bob);
  expect(started).toEqual(["ada", "ada", "bob"]);
  await Promise.all(backlog);
  expect(started).toHaveLength(51);
});

test("a user's backlog is held to their share as soon as another user comes, until that one has gone", async () => {
  jest.useFakeTimers();
  let started = 0;
  const send = (user, count) => {
    for (let sent = 0; sent < count; sent++)
      void Promise.resolve(limits.waitForTurn(user, "call")).then(() => started++);
  };
  async function startedWithin(ms) {
    started = 0;
    await jest.advanceTimersByTimeAsync(ms);
    return started;
  }
  send(ada, 1000);
  expect(await startedWithin(1100)).toBe(1000);

  send(ada, 600);
  expect(limits.waitForTurn(bob, "call")).toBeUndefined();
  // What she had saved up, and then 250 calls a second.
  expect(await startedWithin(400)).toBeLessThanOrEqual(63 + 101);
  expect((await startedWithin(400)) / 100).toBeCloseTo(1, 1);
  expect(await startedWithin(700)).toBeGreaterThan(300);
});

test("a large answer counts as a read for every 64 KiB", async () => {
  limits.spendOnSize(ada, "read", 9 * 64 * 1024);
  await limits.spend(ada, "read");
  await expect(limits.spend(ada, "read")).rejects.toThrow("10 reads a minute");
});

describe("slots", () => {
  function fill(count) {
    const [running, results] = [[], []];
    for (let index = 0; index < count; index++) {
      const task = () => new Promise((resolve, reject) => running.push({ resolve, reject }));
      results.push(limits.inSlot(ada, "list", task).catch(({ message }) => message));
    }
    return { running, results };
  }

  test("run 8 calls of a kind at once, hold up no other kind or user, and pass on after a failure", async () => {
    const { running, results } = fill(9);
    const others = [limits.inSlot(ada, "get", async () => 1), limits.inSlot(bob, "list", async () => 2)];
    expect([await Promise.all(others), running.length]).toEqual([[1, 2], 8]);
    running[0].reject(new Error("failed"));
    await nextRound();
    for (const { resolve } of running) resolve("done");
    expect(await Promise.all(results)).toEqual(["failed", ...Array(8).fill("done")]);
  });

  test("refuse a call that has waited 15 seconds, and never start it", async () => {
    jest.useFakeTimers();
    const { running, results } = fill(9);
    jest.advanceTimersByTime(15_000);
    expect(await results[8]).toContain("only 8 run at once");
    running[0].resolve();
    await results[0];
    expect(running).toHaveLength(8);
  });
});

describe("bytes held", () => {
  function hold(user, bytes) {
    const client = new PassThrough();
    const holding = limits.hold(user, client);
    holding.take(bytes);
    return { holding, close: () => nextRound(client.destroy()) };
  }

  test("are limited for a request and for a user, and given back when the client goes", async () => {
    expect(() => hold(ada, 16 * MIB + 1)).toThrow("An answer may hold 16 MiB");
    const first = hold(ada, 16 * MIB);
    expect(() => hold(ada, 1)).toThrow("You may have 16 MiB");
    hold(bob, 16 * MIB);
    await first.close();
    first.holding.add(MIB); // A call that ends after its client has gone.
    hold(ada, 16 * MIB);
  });

  test("by several users leave each other user a mebibyte", () => {
    for (const owner of ["a", "b", "c"]) hold({ owner }, 16 * MIB);
    hold(ada, MIB);
    expect(() => hold(ada, 1)).toThrow("You may have 1 MiB");
  });
});

describe("strangers", () => {
  let strangers, admitted;
  beforeEach(() => {
    jest.useFakeTimers({ doNotFake: ["nextTick"] });
    [strangers, admitted] = [new Strangers(10), []];
  });
  function arrive(count) {
    const clients = Array.from({ length: count }, () => new PassThrough());
    for (const client of clients) void strangers.admit(client).then(() => client.destroyed || admitted.push(client));
    return clients;
  }

  test("are served in order at the pace, and one who has left uses none of it", async () => {
    const clients = arrive(30);
    for (const client of clients.splice(2, 10)) client.destroy();
    await jest.advanceTimersByTimeAsync(1050);
    expect(admitted.map((client) => clients.indexOf(client))).toEqual([...Array(12).keys()]);
  });

  test("go ahead of the pace when the line is full, and the oldest who does not read is cut", async () => {
    const clients = arrive(256 + 257);
    await jest.advanceTimersByTimeAsync(0);
    expect(admitted).toHaveLength(256);
    expect(clients.flatMap(({ destroyed }, index) => (destroyed ? index : []))).toEqual([0]);
  });
});

test("gathered keys share a load, but never one that began before they were asked for", async () => {
  const loads = [];
  const find = gather(1, (keys) => new Promise((resolve, reject) => loads.push({ keys, resolve, reject })));
  const untilLoads = async (count) => {
    while (loads.length < count) await nextRound();
  };
  const early = Promise.all(["a", "b", "a"].map(find));
  await untilLoads(1);
  const late = find("a");
  await untilLoads(2);
  expect(loads.map(({ keys }) => keys)).toEqual([["a", "b"], ["a"]]);
  loads[0].resolve(new Map([["a", 1]]));
  expect(await early).toEqual([1, undefined, 1]);
  loads[1].reject(new Error("down"));
  await expect(late).rejects.toThrow("down");
});
