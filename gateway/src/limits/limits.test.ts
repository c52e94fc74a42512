import { PassThrough } from "node:stream";
import { setImmediate as nextRound } from "node:timers/promises";
import { ownerOf } from "@humr/crds/owner";
import { jest } from "@jest/globals";
import { Admission } from "./admission.ts";
import { Limits } from "./limits.ts";

const MIB = 1024 * 1024;
const [ada, bob] = [{ owner: ownerOf("ada") }, { owner: ownerOf("bob") }];
let limits;
beforeEach(() => {
  limits = new Limits({ API_READS_PER_MINUTE: 10, API_WRITES_PER_MINUTE: 10 });
});
afterEach(() => jest.useRealTimers());

test("a user's backlog starts one piece a round, and another user goes ahead of it", async () => {
  const started = [];
  const start = async ({ owner }) => {
    await limits.waitForTurn({ owner });
    started.push(owner.label);
  };
  const backlog = Array.from({ length: 50 }, () => start(ada));
  await nextRound();
  await start(bob);
  expect(started).toEqual(["ada", "ada", "bob"]);
  await Promise.all(backlog);
  expect(started).toHaveLength(51);
});

test("a user may have 512 requests waiting, which holds up no other user", async () => {
  const backlog = Array.from({ length: 1 + 512 }, () => limits.waitForTurn(ada));
  await expect(limits.waitForTurn(ada)).rejects.toThrow("512 requests waiting");
  await Promise.all([limits.waitForTurn(bob), ...backlog]);
});

test("a large answer counts as a read for every 64 KiB", async () => {
  limits.chargeForSize(ada, "read", 9 * 64 * 1024);
  await limits.spend(ada, "read");
  await expect(limits.spend(ada, "read")).rejects.toThrow("10 reads a minute");
});

describe("semaphores", () => {
  function fill(count) {
    const [running, results] = [[], []];
    for (let index = 0; index < count; index++) {
      const task = () => new Promise((resolve, reject) => running.push({ resolve, reject }));
      results.push(limits.runBounded(ada, "list", task).catch(({ message }) => message));
    }
    return { running, results };
  }

  test("run 8 calls of a kind at once, hold up no other kind or user, and pass on after a failure", async () => {
    const { running, results } = fill(9);
    const others = [limits.runBounded(ada, "get", async () => 1), limits.runBounded(bob, "list", async () => 2)];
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
    const memory = limits.memoryFor(user, client);
    memory.take(bytes);
    return { memory, close: () => nextRound(client.destroy()) };
  }

  test("are limited for a request and for a user, and given back when the client goes", async () => {
    expect(() => hold(ada, 16 * MIB + 1)).toThrow("An answer may hold 16 MiB");
    const first = hold(ada, 16 * MIB);
    expect(() => hold(ada, 1)).toThrow("You may have 16 MiB");
    hold(bob, 16 * MIB);
    await first.close();
    first.memory.charge(MIB); // A call that ends after its client has gone.
    hold(ada, 16 * MIB);
  });

  test("by several users leave each other user a mebibyte", () => {
    for (const subject of ["a", "b", "c"]) hold({ owner: ownerOf(subject) }, 16 * MIB);
    hold(ada, MIB);
    expect(() => hold(ada, 1)).toThrow("You may have 1 MiB");
  });
});

describe("requests with no login", () => {
  const request = { socket: new PassThrough() };
  const createClients = (length) => Array.from({ length }, () => new PassThrough());
  const cutOf = (clients) => clients.flatMap(({ destroyed }, index) => (destroyed ? index : []));
  const createAdmission = (authenticate) =>
    new Admission({ MAX_CONNECTIONS: 16 }, { authenticator: { authenticate }, limits });

  test("start in order, and a user goes ahead of their backlog", async () => {
    const [admission, started] = [createAdmission(async () => ada), []];
    const backlog = createClients(50).map((client, index) =>
      admission.waitAsAnonymous(request, client).then(() => started.push(index)),
    );
    await admission.waitAsUser(request, new PassThrough());
    expect(started).toEqual([0]);
    await Promise.all(backlog);
    expect(started).toEqual([...Array(50).keys()]);
  });

  test("are refused past 2,048 waiting", async () => {
    const admission = createAdmission();
    const results = await Promise.allSettled(
      createClients(1 + 2048 + 1).map((client) => admission.waitAsAnonymous(request, client)),
    );
    expect(results.flatMap(({ reason }) => reason?.reason ?? [])).toEqual(["RateLimited"]);
  });

  test("past 256 being answered cut the oldest, and those that have ended make room", async () => {
    const [admission, clients] = [createAdmission(), createClients(258)];
    await Promise.all(clients.slice(0, 257).map((client) => admission.waitAsAnonymous(request, client)));
    await nextRound(clients[9].destroy());
    await admission.waitAsAnonymous(request, clients[257]);
    expect(cutOf(clients)).toEqual([0, 9]);
  });

  test("past 512 being authenticated cut the oldest", () => {
    const [admission, clients] = [createAdmission(() => new Promise(() => undefined)), createClients(513)];
    for (const client of clients) void admission.waitAsUser(request, client);
    expect(cutOf(clients)).toEqual([0]);
  });
});
