import assert from "node:assert/strict";
import { sleep } from "@humr/lib/async";
import type { Bench } from "../bench.ts";
import { buildPart } from "../combined.ts";
import { compareRates, type LoadResult } from "../load.ts";
import { alternate } from "../rounds.ts";
import { bearer, startClient, type Client, type Job } from "./client.ts";
import { PEER_PORT, startPeer } from "./peer.ts";
import { GATEWAY_PORT } from "./pods.ts";
import { neighbourCalls, type Setting } from "./setting.ts";

/** V8 compiles on the same core, and takes about this many to finish. */
const WARM_UP_REQUESTS = 50_000;
/** An owner counts as alone once no other has called for this long. */
const SILENCE_MS = 6000;

async function relayJob({ bench, gateway, calm }: Setting): Promise<Job> {
  const call = { port: GATEWAY_PORT, path: calm.relayPath, headers: bearer(await calm.token()) };
  return { ...call, connections: 32, seconds: bench.quick ? 1 : 3, testedPid: gateway.pid };
}

async function warmUp(bench: Bench, client: Client, job: Job): Promise<void> {
  const requests = WARM_UP_REQUESTS / (bench.quick ? 10 : 1);
  for (let sent = 0; sent < requests;) sent += (await client.run({ ...job, seconds: 1 })).requests;
}

function reportCosts(bench: Bench, title: string, results: LoadResult[]): void {
  for (const field of ["perSecond", "cpuMicros", "busy"] as const)
    bench.report({ key: `${title}.${field}`, samples: results.map((result) => result[field]) });
}

export async function measureThroughput(setting: Setting, program: string): Promise<void> {
  const { bench, gateway, calm } = setting;
  const peer = await startPeer(bench, program, gateway, calm.agent);
  const client = startClient(bench, gateway);
  const ours = await relayJob(setting);
  const theirs = { ...ours, port: PEER_PORT, testedPid: peer.pid };
  const forged = bearer(`${(await calm.token()).slice(0, -8)}AAAAAAAA`);
  for (const job of [ours, theirs]) {
    // Both must really check the signature.
    await assert.rejects(client.run({ ...job, headers: forged, connections: 1 }), / 40[13] /);
  }
  await warmUp(bench, client, ours);
  await client.run({ ...theirs, seconds: 2 });

  const neighbours = await neighbourCalls(setting);
  // The peer has no API, and passes their calls on to the agent.
  const theirNeighbours = neighbours.map((call) => ({ ...call, port: PEER_PORT, shows: undefined }));
  const rounds = await alternate(bench.rounds, {
    ours: async () => client.run(await relayJob(setting), neighbours),
    oauth2Proxy: async () => client.run({ ...theirs, headers: bearer(await calm.token()) }, theirNeighbours),
  });
  for (const name of ["ours", "oauth2Proxy"] as const)
    reportCosts(
      bench,
      `relay.${name}`,
      rounds.map((round) => round[name]),
    );
  const samples = rounds.map((round) => compareRates(round.ours, round.oauth2Proxy));
  bench.report({ key: "relayVsOauth2Proxy", samples, target: { atLeast: 2 } });
}

/** One owner's rate beside the others against its rate alone, on kept connections and with a new one for each request. */
export async function measureBusyOwner(setting: Setting): Promise<void> {
  const { bench, gateway } = setting;
  const client = startClient(bench, gateway);
  const job = { ...(await relayJob(setting)), seconds: 1.5 };
  const jobs = { requests: job, connections: { ...job, reconnect: true } };
  await warmUp(bench, client, job);
  await client.run(jobs.connections);
  const neighbours = await neighbourCalls(setting);
  let aloneAt = Date.now() + SILENCE_MS;

  async function takeTurn(isAlone: boolean): Promise<Record<keyof typeof jobs, LoadResult>> {
    if (isAlone) await sleep(Math.max(0, aloneAt - Date.now()));
    const calls = isAlone ? [] : neighbours;
    // Opens the connections to the agent, and ends the lull.
    await client.run({ ...job, seconds: 0.5 }, calls);
    const requests = await client.run(jobs.requests, calls);
    const connections = await client.run(jobs.connections, calls);
    if (!isAlone) aloneAt = Date.now() + SILENCE_MS;
    return { requests, connections };
  }
  const rounds = await alternate(bench.rounds, { beside: () => takeTurn(false), alone: () => takeTurn(true) });
  const shares = (["requests", "connections"] as const).map((kind) => {
    for (const name of ["beside", "alone"] as const)
      reportCosts(
        bench,
        `relay.${kind}.${name}`,
        rounds.map((round) => round[name][kind]),
      );
    return rounds.map(({ beside, alone }) => compareRates(beside[kind], alone[kind]));
  });
  bench.report(buildPart("busyOwnerShare", "relay", shares));
}
