import assert from "node:assert/strict";
import { join } from "node:path";
import { sleep } from "@humr/lib/async";
import { buildPart } from "../combined.ts";
import { runLoad, type LoadResult } from "../load.ts";
import { freePort, startProgram } from "../processes.ts";
import { alternate, p99 } from "../rounds.ts";
import { startUpstream } from "../upstream.ts";
import { agentRequest, CREDENTIAL, tunnelOpener } from "./agent.ts";
import type { FloodOptions } from "./flood.ts";
import { addOwner } from "./owners.ts";
import { startOurs, type Setting } from "./proxies.ts";

const KINDS = ["requests", "tunnels", "newHosts", "downloads", "uploads"] as const;
const FLOOD_TIMEOUT_MS = 120_000;
/** For the proxy to close a flood's connections and write its records. */
const RECOVERY_MS = 400;

/** One owner's p99 beside each kind of flood from another, against its p99 without one in the same round. */
export async function measureSlowdown(setting: Setting): Promise<void> {
  const { bench, certificates, database, upstreamPort } = setting;
  const proxy = await startOurs(setting);
  const route = { proxyPort: proxy.port, ca: certificates.ca };
  const { token } = await addOwner(database.store, upstreamPort);
  const open = tunnelOpener({ ...route, upstreamPort, token });
  const load = { open: () => open(), request: agentRequest(upstreamPort), tested: proxy };
  const visit = (seconds = bench.quick ? 1 : 2): Promise<LoadResult> =>
    proxy.neighbours.during(() => runLoad({ ...load, connections: 1, pauseMs: 2, seconds }));

  // A flood and its destination share a core with the quiet owner, which on a cluster they would not, so they give way.
  const floodedPort = await startUpstream(bench, { tls: certificates.server, requires: CREDENTIAL }, true);

  async function visitBeside(kind: FloodOptions["kind"]): Promise<LoadResult> {
    const port = kind === "downloads" || kind === "uploads" ? await freePort() : floodedPort;
    const { token } = await addOwner(database.store, port);
    const options = { ...route, kind, token, upstreamPort: port, server: certificates.server } satisfies FloodOptions;
    const flood = await startProgram(bench, {
      command: [process.execPath, join(import.meta.dirname, "flood.ts")],
      env: { FLOOD: JSON.stringify(options) },
      core: "load",
      isIdle: true,
    });
    const deadline = Date.now() + FLOOD_TIMEOUT_MS;
    while (flood.output() === "" && Date.now() < deadline) await visit(0.2);
    const result = await visit();
    assert.equal(flood.output(), "flooding\n");
    await flood.stop();
    await sleep(RECOVERY_MS);
    return result;
  }

  await runLoad({ ...load, connections: 32, seconds: 4 });
  await visit(1);
  const turns: Record<string, () => Promise<LoadResult>> = { quiet: visit };
  for (const kind of KINDS) turns[kind] = () => visitBeside(kind);
  const rounds = await alternate(bench.rounds, turns);

  const p99sOf = (name: string): number[] => rounds.map((round) => p99(round[name]?.latenciesMs ?? []));
  for (const name of Object.keys(turns)) {
    bench.report({ key: `proxyFlood.${name}.p99Ms`, samples: p99sOf(name) });
    bench.report({ key: `proxyFlood.${name}.busy`, samples: rounds.map((round) => round[name]?.busy ?? NaN) });
  }
  const quiet = p99sOf("quiet");
  const slowdowns = KINDS.map((kind) => p99sOf(kind).map((ms, round) => ms / (quiet[round] ?? NaN)));
  bench.report(buildPart("neighbourSlowdown", "proxy", slowdowns));
}
