import { setImmediate as nextRound } from "node:timers/promises";
import { afterEach, expect, jest, test } from "@jest/globals";
import { FairQueue } from "./fair-queue.ts";

afterEach(() => void jest.useRealTimers());

function createQueue(options) {
  const queue = new FairQueue({ quantum: 2, maxWaitingPerKey: 1000, refusal: () => new Error("Full"), ...options });
  const started = [];
  const send = (key, count, cost) =>
    Promise.all(
      Array.from({ length: count }, (_, index) => queue.turn(key, cost).then(() => started.push(`${key}${index}`))),
    );
  return { queue, started, send };
}

test("a backlog starts a quantum a round and in order, and a quiet key goes ahead of it", async () => {
  const { started, send } = createQueue();
  const backlog = send("a", 50);
  await nextRound();
  await send("b", 1);
  expect(started).toEqual(["a0", "a1", "a2", "a3", "b0"]);
  await backlog;
  expect(started).toHaveLength(51);
});

test("busy keys get equal cost, not equal numbers", async () => {
  const { started, send } = createQueue();
  const costly = send("a", 100, 10);
  await send("b", 100, 1);
  expect(started.filter((name) => name.startsWith("a"))).toHaveLength(10);
  await costly;
});

test("a busy key beside a quiet one waits for no clock", async () => {
  jest.useFakeTimers({ doNotFake: ["setImmediate", "nextTick"] });
  const { started, send } = createQueue();
  await Promise.all([send("a", 1000, 5), send("b", 1)]);
  expect(started).toHaveLength(1001);
});

test("work that was charged delays the key's next work, until rounds have paid it off", async () => {
  const { queue, started, send } = createQueue();
  queue.charge("a", 6);
  const next = send("a", 1);
  await nextRound();
  await nextRound();
  expect(started).toEqual([]);
  await nextRound();
  expect(started).toEqual(["a0"]);
  await next;
});

test("a key with too much waiting is refused, until its backlog has started, and other keys are not", async () => {
  const { queue, send } = createQueue({ maxWaitingPerKey: 3 });
  const backlog = send("a", 5);
  await expect(queue.turn("a")).rejects.toThrow("Full");
  await queue.turn("b");
  await backlog;
  await queue.turn("a");
});
