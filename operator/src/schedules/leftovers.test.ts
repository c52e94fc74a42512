import { createWorld, instanceOf, keyOf, podOf } from "../../test/world.ts";
import { findLeftover } from "./leftovers.ts";

const at = (minute) => `2030-01-01T09:${minute}:00Z`;
const RUN = { result: "interrupted", startedAt: at(10), finishedAt: at(14) };

test.each([
  { name: "counts from the run's start", deadline: at(25) },
  { name: "counts from when a woken pod was Ready", madeAt: at(11), deadline: at(26) },
  { name: "leaves a pod that came after the run", madeAt: at(15) },
  { name: "leaves another owner's pod", owner: "bob" },
  { name: "leaves a run whose end is known", run: { ...RUN, result: "failed" } },
])("an interrupted run's time-out $name", ({ madeAt = at("00"), owner = "alice", run = RUN, deadline }) => {
  const world = createWorld();
  world.put("templates", { metadata: { name: "shell" }, spec: { image: "agent:1" } });
  const instance = world.put("instances", instanceOf("notes", { owner, key: keyOf(1) }));
  world.put("pods", podOf(instance, { ready: true, creationTimestamp: madeAt }));
  const schedule = { instanceName: "notes", ownerLabel: "alice" };
  expect(findLeftover(schedule, run, world.caches)?.deadlineMs).toBe(deadline && Date.parse(deadline) + 1000);
});
