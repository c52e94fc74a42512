import { buildPart } from "../combined.ts";
import { compareRates, runLoad, type Load, type LoadResult } from "../load.ts";
import { alternate, median } from "../rounds.ts";
import { KILOBYTE } from "../upstream.ts";
import { agentRequest, tunnelOpener } from "./agent.ts";
import { addOwner } from "./owners.ts";
import { startBareRelay, startMitmproxy, startOurs, type Proxy, type Setting } from "./proxies.ts";

export const RATE_KEYS = [
  "proxyVsBareRelay",
  "proxyVsMitmproxy",
  "postVsBareRelay",
  "tunnelVsBareRelay",
  "busyOwnerShare",
];

/** On each kind of work, for the compiler. It ends at whichever comes first. */
const WARM_UP = { cpuMicros: 10e6, turns: 12 };

type Name = "ours" | "alone" | "bareUndici" | "bareHttp" | "mitmproxy";
type Rounds = Partial<Record<Name, LoadResult>>[];

async function takeTurn(setting: Setting, tested: Proxy, token: string, work: Partial<Load>): Promise<LoadResult> {
  const { certificates, upstreamPort } = setting;
  const open = tunnelOpener({ proxyPort: tested.port, upstreamPort, token, ca: certificates.ca });
  const load = { open: () => open(), request: agentRequest(upstreamPort), connections: 32, tested, ...work };
  return tested.neighbours.during(async () => {
    // Opens the connections to the upstream.
    const primed = await runLoad({ ...load, seconds: 0.2 });
    const result = await runLoad({ ...load, seconds: 1 });
    return { ...result, requests: primed.requests + result.requests };
  });
}

/**
 * Each turn has a new owner, whose share of the audit trail is unspent, so that its requests are recorded one by one.
 * Writing the last records must slow no other's turn, and counts towards what the requests cost.
 */
async function takeAuditedTurn(setting: Setting, tested: Proxy, work: Partial<Load>): Promise<LoadResult> {
  const { token, requireRecords } = await addOwner(setting.database.store, setting.upstreamPort);
  const result = await takeTurn(setting, tested, token, work);
  const before = tested.cpuMicros();
  await requireRecords(result.requests);
  return { ...result, cpuMicros: result.cpuMicros + (tested.cpuMicros() - before) / result.latenciesMs.length };
}

/** Gives each proxy the same work in turn, and reports what a request cost it. */
async function race(
  setting: Setting,
  title: string,
  proxies: Partial<Record<Name, Proxy>>,
  work: Partial<Load>,
): Promise<Rounds> {
  const { bench, neighbourTokens } = setting;
  const turns: Record<string, () => Promise<LoadResult>> = {};
  for (const [name, proxy] of Object.entries(proxies)) {
    const isOurs = name === "ours" || name === "alone";
    const turn = (): Promise<LoadResult> =>
      isOurs ? takeAuditedTurn(setting, proxy, work) : takeTurn(setting, proxy, neighbourTokens[0] ?? "", work);
    const warmAt = proxy.cpuMicros() + WARM_UP.cpuMicros;
    for (let left = bench.quick ? 2 : WARM_UP.turns; left > 0 && proxy.cpuMicros() < warmAt; left--) await turn();
    turns[name] = turn;
  }
  // Many short rounds, so that a slow spell of the machine meets both sides of a comparison.
  const rounds = await alternate(bench.rounds + 2, turns);
  for (const name of Object.keys(turns)) {
    for (const field of ["perSecond", "cpuMicros", "busy"] as const)
      bench.report({ key: `${title}.${name}.${field}`, samples: rounds.map((round) => round[name]?.[field] ?? NaN) });
  }
  return rounds;
}

/** Our rate as a multiple of the fastest other's. */
function compare(rounds: Rounds, ...others: Name[]): number[] {
  const against = (other: Name): number[] =>
    rounds.map(({ ours, [other]: theirs }) => (ours && theirs ? compareRates(ours, theirs) : NaN));
  return others.map(against).sort((a, b) => median(a) - median(b))[0] ?? [];
}

export async function measureRates(setting: Setting): Promise<void> {
  const { bench, upstreamPort } = setting;
  const ours = await startOurs(setting);
  // A second process, which no other owner ever uses.
  const alone = bench.wants("busyOwnerShare") && { alone: await startOurs({ ...setting, neighbourTokens: [] }) };
  const bare = bench.wants("proxyVsBareRelay", "postVsBareRelay", "tunnelVsBareRelay") && {
    bareUndici: await startBareRelay(setting, "undici"),
    bareHttp: await startBareRelay(setting, "http"),
  };
  const mitmproxy = bench.wants("proxyVsMitmproxy") && { mitmproxy: await startMitmproxy(setting) };
  const report = (key: string, samples: number[], atLeast: number): void => {
    if (bench.wants(key)) bench.report({ key, samples, target: { atLeast } });
  };
  const shares: number[][] = [];

  if (bench.wants("proxyVsBareRelay", "proxyVsMitmproxy", "busyOwnerShare")) {
    const rounds = await race(setting, "get", { ...alone, ours, ...bare, ...mitmproxy }, {});
    report("proxyVsBareRelay", compare(rounds, "bareUndici", "bareHttp"), 0.6);
    report("proxyVsMitmproxy", compare(rounds, "mitmproxy"), 10);
    shares.push(compare(rounds, "alone"));
  }
  if (bench.wants("tunnelVsBareRelay", "busyOwnerShare")) {
    const rounds = await race(setting, "tunnel", { ...alone, ours, ...bare }, { reconnect: true });
    report("tunnelVsBareRelay", compare(rounds, "bareUndici", "bareHttp"), 0.7);
    shares.push(compare(rounds, "alone"));
  }
  if (alone) bench.report(buildPart("busyOwnerShare", "proxy", shares));
  if (bench.wants("postVsBareRelay")) {
    const rounds = await race(setting, "post", { ours, ...bare }, { request: agentRequest(upstreamPort, KILOBYTE) });
    report("postVsBareRelay", compare(rounds, "bareUndici", "bareHttp"), 0.85);
  }
}
