import { KubeError } from "@humr/lib/kube/errors";
import { createTestLogger, eventually } from "@humr/lib/test/support";
import { Queue } from "./queue.ts";

let stop;
beforeEach(() => (stop = new AbortController()));
afterEach(() => stop.abort());

/** Keys are grouped by their first letter. */
function createQueue(work = () => undefined, concurrency = 1) {
  const [started, logger] = [[], createTestLogger()];
  const reconcile = async (key) => {
    started.push(key);
    return work(key, started.filter((each) => each === key).length);
  };
  const queue = new Queue({
    name: "test",
    reconcile,
    concurrency,
    groupOf: (key) => key[0],
    signal: stop.signal,
    logger,
  });
  const expectStarted = (keys) => eventually(() => expect(started.join(" ")).toBe(keys), 5000);
  return {
    queue,
    logger,
    expectStarted,
    add: (keys, priority) => keys.split(" ").forEach((key) => queue.add(key, priority)),
  };
}

test("owners take turns, and a key waits once", async () => {
  const { add, expectStarted } = createQueue();
  add("a1 a2 a3 a1 b1 b2 c1");
  await expectStarted("a1 b1 c1 a2 b2 a3");
});

test("a prompt key passes a roll-out, even if it was part of it", async () => {
  const { add, expectStarted } = createQueue();
  add("a1 b1 c1", "bulk");
  add("c1 d1");
  add("d1", "bulk");
  await expectStarted("c1 d1 a1 b1");
});

test("an owner whose reconciles hang leaves workers for the others, up to the bound", async () => {
  const { add, queue, expectStarted } = createQueue(() => new Promise(() => undefined), 4);
  add("a1 a2 a3 a4 a5");
  await expectStarted("a1 a2 a3");
  add("b1 c1");
  await expectStarted("a1 a2 a3 b1");
  expect(queue.depth).toBe(3);
});

test("a key that changes while it runs is run once more, afterwards", async () => {
  const first = Promise.withResolvers();
  const { add, expectStarted } = createQueue(
    (key, times) => (key === "a1" && times === 1 ? first.promise : undefined),
    4,
  );
  add("a1");
  await expectStarted("a1");
  add("a1 a1 b1");
  await expectStarted("a1 b1");
  first.resolve();
  await expectStarted("a1 b1 a1");
});

test("a failing key is retried later, and the others do not wait for it", async () => {
  const { add, expectStarted } = createQueue((key, times) => {
    if (key === "a1" && times < 3) throw new Error("not yet");
  });
  add("a1 a2");
  await expectStarted("a1 a2 a1 a1");
});

test("a refusal after an outage starts its own back-off", async () => {
  const { add, expectStarted, logger } = createQueue((_key, times) => {
    if (times <= 3) throw new KubeError(times <= 2 ? 503 : 403);
  });
  add("a1");
  await expectStarted("a1 a1 a1 a1");
  expect(logger.lines.map(({ failures }) => failures)).toEqual([1, 2, 1]);
});

test("a key comes back when it asks to, and a delay of years does not overflow into none", async () => {
  const { add, expectStarted } = createQueue((key, times) => (key === "a1" ? 1e12 : times < 3 ? 20 : undefined));
  add("a1 b1");
  await expectStarted("a1 b1 b1 b1");
});

test("nothing starts after the signal aborts", async () => {
  const { add, queue, expectStarted } = createQueue(() => stop.abort());
  add("a1 b1");
  await expectStarted("a1");
  await queue.settled();
  expect(queue.depth).toBe(1);
});
