import { setImmediate } from "node:timers/promises";
import { expect, test } from "@jest/globals";
import { Semaphore } from "./semaphore.ts";

const refusal = () => new Error("Too late");

test("a key's tasks start two at a time and in order, also after a failure, and hold up no other key's", async () => {
  const semaphore = new Semaphore({ perKey: 2, maxWaitMs: 60_000, refusal });
  const running = new Map();
  const run = (name) =>
    semaphore.run(name[0], () => new Promise((resolve, reject) => running.set(name, { resolve, reject })));
  const results = Promise.allSettled(["a1", "a2", "a3", "a4", "b1"].map(run));
  await setImmediate();
  expect([...running.keys()]).toEqual(["a1", "a2", "b1"]);
  running.get("a2").reject(new Error("failed"));
  await setImmediate();
  expect([...running.keys()].slice(3)).toEqual(["a3"]);
  for (const { resolve } of running.values()) resolve();
  await setImmediate();
  running.get("a4").resolve();
  expect((await results).filter(({ status }) => status === "fulfilled")).toHaveLength(4);
});

test("a task whose turn does not come in time is refused, and never runs", async () => {
  const semaphore = new Semaphore({ perKey: 1, maxWaitMs: 1, refusal });
  const { promise, resolve } = Promise.withResolvers();
  const ran = [];
  const first = semaphore.run("a", () => promise);
  await expect(semaphore.run("a", async () => ran.push("late"))).rejects.toThrow("Too late");
  resolve();
  await first;
  await semaphore.run("a", async () => ran.push("next"));
  expect(ran).toEqual(["next"]);
});
