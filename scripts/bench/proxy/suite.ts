/** The proxy against its peers, on loopback. It needs no cluster. */
import type { Bench } from "../bench.ts";
import { enterCpuGroup } from "../processes.ts";
import { startUpstream } from "../upstream.ts";
import { CREDENTIAL } from "./agent.ts";
import { createCertificates } from "./certificates.ts";
import { startDatabase } from "./database.ts";
import { measureNeighbours } from "./neighbours.ts";
import { measureRates } from "./rates.ts";
import { measureStalls } from "./stalls.ts";
import { measureStreams } from "./streams.ts";

export async function run(bench: Bench): Promise<void> {
  bench.defer(enterCpuGroup());
  const certificates = createCertificates(bench.directory);
  const upstreamPort = await startUpstream(bench, { tls: certificates.server, requires: `: Bearer ${CREDENTIAL}` });
  const setting = { bench, certificates, upstreamPort, database: await startDatabase(bench) };
  await measureRates(setting);
  await measureStreams(setting);
  await measureStalls(setting);
  await measureNeighbours(setting);
}
