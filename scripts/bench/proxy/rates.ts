import type { Target } from "../bench.ts";
import { runLoad, type Load, type LoadResult } from "../load.ts";
import { alternate, median } from "../rounds.ts";
import { KILOBYTE } from "../upstream.ts";
import { agentRequest, tunnelOpener } from "./agent.ts";
import { addOwner } from "./owners.ts";
import { startBareRelay, startMitmproxy, startOurs, type Proxy, type Setting } from "./proxies.ts";

/** By CPU time, so that the compiler has done its work however busy the machine is: in all, and on each kind of work. */
const WARM_UP_CPU_MICROS = { total: 16e6, each: 12e6 };

type Rounds<Name extends string> = Record<Name, LoadResult>[];

/** Gives each proxy the same work in turn, and reports what a request cost it. */
async function race<Name extends string>(
  { bench, certificates, database, upstreamPort }: Setting,
  title: string,
  proxies: Record<Name, Proxy>,
  work: Partial<Load>,
): Promise<Rounds<Name>> {
  const names = Object.keys(proxies) as Name[];
  const { token, requireRecords } = await addOwner(database.store, upstreamPort);
  let recorded = 0;

  async function measure(name: Name): Promise<LoadResult> {
    const tested = proxies[name];
    const open = tunnelOpener({ proxyPort: tested.port, upstreamPort, token, ca: certificates.ca });
    const load = { open: () => open(), request: agentRequest(upstreamPort), connections: 32, tested, ...work };
    // Its connections to the upstream have lapsed during the others' turns.
    const primed = await runLoad({ ...load, seconds: 0.2 });
    const result = await runLoad({ ...load, seconds: 1 });
    if (name !== "ours") return result;
    recorded += primed.requests + result.requests;
    // Writing our last records must slow no other's turn, and counts towards what the requests cost us.
    const before = tested.cpuMicros();
    await requireRecords(recorded);
    return { ...result, cpuMicros: result.cpuMicros + (tested.cpuMicros() - before) / result.requests };
  }

  for (const name of names) {
    const warmAt = Math.max(WARM_UP_CPU_MICROS.total, proxies[name].cpuMicros() + WARM_UP_CPU_MICROS.each);
    while (proxies[name].cpuMicros() < warmAt) await measure(name);
  }
  const contenders = Object.fromEntries(names.map((name) => [name, () => measure(name)]));
  // Many short rounds, so that a slow spell of the machine meets both sides of a comparison.
  const rounds = (await alternate(3 * bench.rounds, contenders)) as Rounds<Name>;
  for (const name of names) {
    for (const field of ["perSecond", "cpuMicros", "busy"] as const)
      bench.report({ key: `${title}.${name}.${field}`, samples: rounds.map((round) => round[name][field]) });
  }
  return rounds;
}

/**
 * Our rate as a multiple of the fastest peer's. Where the load cannot keep a proxy busy, rates would look alike whatever
 * a request costs, so the multiple is never more than CPU time bears out.
 */
function compare<Peer extends string>(rounds: Rounds<Peer | "ours">, peers: Peer[]): number[] {
  const against = (peer: Peer): number[] =>
    rounds.map(({ ours, [peer]: theirs }) =>
      Math.min(ours.perSecond / theirs.perSecond, theirs.cpuMicros / ours.cpuMicros),
    );
  return peers.map(against).sort((a, b) => median(a) - median(b))[0] ?? [];
}

export async function measureRates(setting: Setting): Promise<void> {
  const { bench } = setting;
  if (!bench.wants("proxyVsBareRelay", "proxyVsMitmproxy", "postVsBareRelay", "tunnelVsBareRelay")) return;
  const report = (key: string, samples: number[], target?: Target): void => bench.report({ key, samples, target });
  const proxies = {
    ours: await startOurs(setting),
    bareUndici: await startBareRelay(setting, "undici"),
    bareHttp: await startBareRelay(setting, "http"),
  };
  const bare = ["bareUndici" as const, "bareHttp" as const];

  if (bench.wants("proxyVsBareRelay", "proxyVsMitmproxy")) {
    const rounds = await race(setting, "get", { ...proxies, mitmproxy: await startMitmproxy(setting) }, {});
    report("proxyVsBareRelay", compare(rounds, bare), { atLeast: 0.85 });
    report("proxyVsMitmproxy", compare(rounds, ["mitmproxy"]), { atLeast: 10 });
  }
  if (bench.wants("postVsBareRelay")) {
    const rounds = await race(setting, "post", proxies, { request: agentRequest(setting.upstreamPort, KILOBYTE) });
    report("postVsBareRelay", compare(rounds, bare), { atLeast: 0.85 });
  }
  if (bench.wants("tunnelVsBareRelay")) {
    const rounds = await race(setting, "tunnel", proxies, { reconnect: true });
    report("tunnelVsBareRelay", compare(rounds, bare), { atLeast: 0.9 });
  }
}
