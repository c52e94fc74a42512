/** The proxy against its peers, on loopback. It needs no cluster. */
import type { Bench } from "../bench.ts";
import { NEIGHBOURS } from "../neighbours.ts";
import { enterCpuGroup, pinProcess } from "../processes.ts";
import { startUpstream } from "../upstream.ts";
import { CREDENTIAL } from "./agent.ts";
import { createCertificates } from "./certificates.ts";
import { readChartSettings } from "./chart.ts";
import { startDatabase } from "./database.ts";
import { measureGrowth } from "./growth.ts";
import { addOwners } from "./owners.ts";
import { measureRates, RATE_KEYS } from "./rates.ts";
import { measureSlowdown } from "./slowdown.ts";
import { measureStalls } from "./stalls.ts";
import { measureStreams } from "./streams.ts";

const MEASUREMENTS = [
  { keys: RATE_KEYS, measure: measureRates },
  { keys: ["streamsVsBareRelay", "streamDelayVsBareRelay"], measure: measureStreams },
  { keys: ["streamGrowthMiB"], measure: measureGrowth },
  { keys: ["stalledConnectionKiB"], measure: measureStalls },
  { keys: ["neighbourSlowdown"], measure: measureSlowdown },
];

export async function run(bench: Bench): Promise<void> {
  const wanted = MEASUREMENTS.filter(({ keys }) => bench.wants(...keys));
  if (wanted.length === 0) return;
  const chart = readChartSettings();
  bench.defer(enterCpuGroup());
  // This process is the load, and PostgreSQL inherits its core.
  bench.defer(pinProcess(process.pid, "load"));
  const certificates = createCertificates(bench.directory);
  const upstreamPort = await startUpstream(bench, { tls: certificates.server, requires: `: Bearer ${CREDENTIAL}` });
  const database = await startDatabase(bench);
  const neighbourTokens = await addOwners(database.store, upstreamPort, NEIGHBOURS);
  const setting = { bench, certificates, database, upstreamPort, chart, neighbourTokens };
  for (const { keys, measure } of wanted) await bench.attempt(keys.join(", "), () => measure(setting));
}
