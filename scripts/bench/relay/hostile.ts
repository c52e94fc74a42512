import assert from "node:assert/strict";
import { join } from "node:path";
import { local } from "../../local/environment.ts";
import { run } from "../../local/kubectl.ts";
import type { Bench } from "../bench.ts";
import { rssMiBOf } from "../processes.ts";
import { startClient } from "./client.ts";
import { GATEWAY_PORT, inNetworkOf, type PodProcess } from "./pods.ts";
import type { User } from "./users.ts";

/** The rest of the chart's limit is for the instances, of which this suite has only two. */
const MAX_PEAK_MIB = 512;
const FLOODS = ["slowHeaders", "slowBodies", "tinyChunks", "junkTokens", "pipelines", "unreadFiles", "unreadAnswers"];

/** The gateway's highest memory under one flood after another, while another user's every request must be answered. */
export async function measureFloods(bench: Bench, gateway: PodProcess, hostile: User, calm: User): Promise<void> {
  const schedule = { instanceId: hostile.instanceId, cron: "0 3 1 1 *", enabled: false, task: "x".repeat(100_000) };
  for (let count = 0; count < 20; count++) await hostile.api.schedules.create.mutate(schedule);
  const asset = /\/assets\/[^"]+\.js/.exec(await (await fetch(local.HUMR_URL)).text())?.[0];
  const [hostileToken, token] = [await hostile.newToken(), await calm.newToken()];
  const send = startClient(bench, gateway);
  const probe = { port: GATEWAY_PORT, testedPid: gateway.pid, token, connections: 1, seconds: 0.5, pauseMs: 50 };

  const peaks = [];
  for (const name of FLOODS) {
    const seen = { peakMiB: 0, isOver: false };
    const timer = setInterval(() => (seen.peakMiB = Math.max(seen.peakMiB, rssMiBOf(gateway.pid))), 20).unref();
    const [program, ...args] = [
      ...inNetworkOf(gateway),
      process.execPath,
      join(import.meta.dirname, "hostile-process.ts"),
    ];
    const env = { FLOOD: JSON.stringify([name, GATEWAY_PORT, hostileToken, asset]) };
    const flood = run(program, args, { env }).finally(() => (seen.isOver = true));
    while (!seen.isOver) await send({ ...probe, path: "/api/trpc/instances.list", shows: calm.instanceId });
    clearInterval(timer);
    const { code, stderr } = await flood;
    assert.equal(code, 0, stderr);
    console.log(`${name}: ${Math.round(seen.peakMiB)} MiB`);
    peaks.push(seen.peakMiB);
  }
  bench.report({ key: "gatewayFloodedMiB", samples: [Math.max(...peaks)], target: { atMost: MAX_PEAK_MIB } });
}
