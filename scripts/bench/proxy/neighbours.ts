import assert from "node:assert/strict";
import { join } from "node:path";
import { runLoad, type LoadResult } from "../load.ts";
import { freePort, startProgram } from "../processes.ts";
import { median } from "../rounds.ts";
import { agentRequest, tunnelOpener } from "./agent.ts";
import type { FloodOptions } from "./flood.ts";
import { addOwner } from "./owners.ts";
import { startOurs, type Setting } from "./proxies.ts";

const KINDS = ["requests", "tunnels", "newHosts", "downloads", "uploads"] as const;
const FLOOD_TIMEOUT_MS = 120_000;

/**
 * One agent's p99 beside each kind of flood from another, against its p99 alone. The figure is of the worst kind. A flood
 * takes seconds to build up, so its rounds follow one another, and the quiet rounds lie between the floods.
 */
export async function measureNeighbours(setting: Setting): Promise<void> {
  const { bench, certificates, database, upstreamPort } = setting;
  if (!bench.wants("proxyNoisyNeighbour")) return;
  const proxy = await startOurs(setting);
  const route = { proxyPort: proxy.port, ca: certificates.ca };
  const { token } = await addOwner(database.store, upstreamPort);
  const open = tunnelOpener({ ...route, upstreamPort, token });
  const load = { open: () => open(), request: agentRequest(upstreamPort), tested: proxy };
  const visit = (seconds = bench.quick ? 1 : 2): Promise<LoadResult> =>
    runLoad({ ...load, connections: 1, pauseMs: 2, seconds });

  async function visitBeside(kind: FloodOptions["kind"]): Promise<LoadResult[]> {
    const port = await freePort();
    const { token } = await addOwner(database.store, port);
    const options = { ...route, kind, token, upstreamPort: port, server: certificates.server } satisfies FloodOptions;
    const flood = await startProgram(bench, {
      // At the lowest priority: it shares a core with the neighbour, which on a cluster it would not.
      command: ["chrt", "--idle", "0", process.execPath, join(import.meta.dirname, "flood.ts")],
      env: { FLOOD: JSON.stringify(options) },
      core: "load",
    });
    const deadline = Date.now() + FLOOD_TIMEOUT_MS;
    while (flood.output() === "" && Date.now() < deadline) await visit(0.5);
    const results: LoadResult[] = [];
    while (results.length < bench.rounds) results.push(await visit());
    assert.equal(flood.output(), "flooding\n");
    await flood.stop();
    await visit(0.5);
    return results;
  }

  function report(name: string, results: LoadResult[]): number[] {
    const samples = results.map(({ p99Ms }) => p99Ms);
    bench.report({ key: `neighbour.${name}.p99Ms`, samples });
    bench.report({ key: `neighbour.${name}.busy`, samples: results.map(({ busy }) => busy) });
    return samples;
  }

  await runLoad({ ...load, connections: 32, seconds: 4 });
  await visit(1);
  const quiet = [await visit()];
  const flooded: number[][] = [];
  for (const kind of KINDS) {
    flooded.push(report(kind, await visitBeside(kind)));
    quiet.push(await visit());
  }
  const quietMs = median(report("quiet", quiet));
  const [worst = []] = flooded.sort((a, b) => median(b) - median(a));
  bench.report({ key: "proxyNoisyNeighbour", samples: worst.map((ms) => ms / quietMs), target: { atMost: 2 } });
}
