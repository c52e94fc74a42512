import { EventEmitter } from "node:events";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { makeHome, onCleanup } from "../../test/harness.ts";
import { Log } from "../conversations/log.ts";
import { Follower } from "./follower.ts";

test("a long replay to a fast client lets probes and other conversations in", async () => {
  const log = new Log(join(makeHome(), "log"), false);
  onCleanup(() => log.close());
  for (let count = 0; count < 5000; count++) log.append({ type: "notice", message: "x".repeat(100) });
  let sent = 0;
  const audience = { entries: async (entries) => void (sent += entries.length), state: async () => undefined };
  const follower = new Follower(Object.assign(new EventEmitter(), { log, state: {} }), 0, audience);

  await setImmediate();
  expect(sent).toBeLessThan(500);
  await follower.catchUp();
  expect(sent).toBe(5000);
});
