import assert from "node:assert/strict";
import { join } from "node:path";
import { runLoad, type LoadResult } from "../load.ts";
import { freePort, startProgram } from "../processes.ts";
import { alternate, median } from "../rounds.ts";
import { agentRequest, tunnelOpener } from "./agent.ts";
import type { FloodOptions } from "./flood.ts";
import { addOwner } from "./owners.ts";
import { startOurs, type Setting } from "./proxies.ts";

const KINDS = ["requests", "tunnels", "newHosts", "downloads"] as const;

/** One agent's p99 beside each kind of flood from another, against its p99 alone. The figure is of the worst kind. */
export async function measureNeighbours(setting: Setting): Promise<void> {
  const { bench, certificates, database, upstreamPort } = setting;
  if (!bench.wants("proxyNoisyNeighbour")) return;
  const proxy = await startOurs(setting);
  const route = { proxyPort: proxy.port, ca: certificates.ca };
  const { token } = await addOwner(database.store, upstreamPort);
  const open = tunnelOpener({ ...route, upstreamPort, token });
  const load = { open: () => open(), request: agentRequest(upstreamPort), tested: proxy };
  const visit = (seconds: number): Promise<LoadResult> => runLoad({ ...load, connections: 1, pauseMs: 2, seconds });
  const seconds = bench.quick ? 1 : 3;

  async function visitBeside(kind: FloodOptions["kind"]): Promise<LoadResult> {
    const port = await freePort();
    const { token } = await addOwner(database.store, port);
    const options = { ...route, kind, token, upstreamPort: port, server: certificates.server } satisfies FloodOptions;
    const flood = await startProgram(bench, {
      // At the lowest priority, because it shares a core with the neighbour, which on a cluster it would not.
      command: ["chrt", "--idle", "0", process.execPath, join(import.meta.dirname, "flood.ts")],
      env: { FLOOD: JSON.stringify(options) },
      core: "load",
      port,
    });
    while (flood.output() === "") await visit(0.2);
    const result = await visit(seconds);
    assert.equal(flood.output(), "flooding\n");
    await flood.stop();
    await visit(0.3);
    return result;
  }

  await runLoad({ ...load, connections: 32, seconds: 4 });
  const floods = Object.fromEntries(KINDS.map((kind) => [kind, () => visitBeside(kind)]));
  const contenders = { quiet: () => visit(seconds), ...floods } as Record<
    "quiet" | (typeof KINDS)[number],
    () => Promise<LoadResult>
  >;
  const rounds = await alternate(bench.rounds, contenders);
  for (const name of ["quiet", ...KINDS] as const) {
    for (const field of ["p99Ms", "busy"] as const)
      bench.report({ key: `neighbour.${name}.${field}`, samples: rounds.map((round) => round[name][field]) });
  }
  const ratios = KINDS.map((kind) => rounds.map((round) => round[kind].p99Ms / round.quiet.p99Ms));
  const [worst = []] = ratios.sort((a, b) => median(b) - median(a));
  bench.report({ key: "proxyNoisyNeighbour", samples: worst, target: { atMost: 2 } });
}
