import { createTestService, eventually } from "../../test/support.ts";
import { Watches } from "./watches.ts";

function startStuck(graceMs) {
  const [service, term] = [createTestService(), new AbortController()];
  const watch = { synced: false, fresh: false, start: async () => undefined };
  void new Watches(service).start({ schedules: watch }, term.signal, graceMs);
  return { service, term, watch, metric: () => service.metrics.getSingleMetricAsString("humr_watch_synced") };
}

test("a service is ready once its watches have synced, also when they are stale", async () => {
  const { service, watch, metric } = startStuck();
  expect(await service.failingChecks()).toEqual(["watches"]);
  expect(await metric()).toContain('humr_watch_synced{resource="schedules"} 0');
  watch.synced = true;
  expect(await service.failingChecks()).toEqual([]);
  expect(await metric()).toContain('humr_watch_synced{resource="schedules"} 1');
});

test("a watch that starts later counts only after its grace", async () => {
  expect(await startStuck(60_000).service.failingChecks()).toEqual([]);
  const { service } = startStuck(20);
  await eventually(async () => expect(await service.failingChecks()).toEqual(["watches"]));
});

test("a watch that has ended counts no more", async () => {
  const { service, term, metric } = startStuck();
  await metric();
  term.abort();
  expect([await service.failingChecks(), await metric()]).toEqual([[], expect.not.stringContaining("schedules")]);
});
