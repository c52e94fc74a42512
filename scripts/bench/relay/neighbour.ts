import assert from "node:assert/strict";
import { sleep } from "@humr/lib/async";
import type { Bench } from "../bench.ts";
import { alternate, median } from "../rounds.ts";
import { startClient, type Job } from "./client.ts";
import { GATEWAY_PORT, type PodProcess } from "./pods.ts";
import type { User } from "./users.ts";

const LIST = "/api/trpc/instances.list";
/** The default of `CONNECTIONS_PER_USER`. */
const CONNECTIONS = 256;
const RATE_WINDOW_MS = 60_000;
/** The noise starts this long before the quiet user's requests, and ends as long after them. */
const MARGIN_SECONDS = 0.4;

/** One user sends all that they may, and more, while another sends a request every few milliseconds. */
export async function measureNeighbour(bench: Bench, gateway: PodProcess, loud: User, calm: User): Promise<void> {
  // The two share a core, where the noisy one must not hold up the one that keeps the time.
  const [sendLoudly, sendCalmly] = [startClient(bench, gateway, 15), startClient(bench, gateway)];
  const seconds = bench.quick ? 1.5 : 2;
  const common = { port: GATEWAY_PORT, testedPid: gateway.pid };
  const noise = { ...common, token: await loud.newToken(), seconds: seconds + 2 * MARGIN_SECONDS, mayBeRefused: true };
  const probe = { ...common, token: await calm.newToken(), seconds, connections: 1, pauseMs: 4 };

  async function compare(name: string, noisy: Job, timed: Job): Promise<number[]> {
    await sendCalmly(timed);
    const rounds = await alternate(bench.rounds, {
      quiet: async () => ({ ...(await sendCalmly(timed)), refused: 0 }),
      async noisy() {
        const timing = sleep(MARGIN_SECONDS * 1000).then(() => sendCalmly(timed));
        const [{ refusals, requests }, outcome] = await Promise.all([sendLoudly(noisy), timing]);
        return { ...outcome, refused: refusals / requests };
      },
    });
    bench.report({ key: `${name}QuietP99Ms`, samples: rounds.map(({ quiet }) => quiet.p99Ms) });
    bench.report({ key: `${name}NoisyP99Ms`, samples: rounds.map(({ noisy }) => noisy.p99Ms) });
    bench.report({ key: `${name}NoiseRefused`, samples: rounds.map(({ noisy }) => noisy.refused) });
    return rounds.map(({ quiet, noisy }) => noisy.p99Ms / quiet.p99Ms);
  }

  const list = { ...noise, path: LIST, shows: loud.instanceId, connections: CONNECTIONS };
  const ownList = { ...probe, path: LIST, shows: calm.instanceId };
  // Uses up the minute's reads, which also warms the code. By the last case, the minute is over.
  const minute = sleep(RATE_WINDOW_MS);
  for (let second = 0; (await sendLoudly({ ...list, seconds: 1 })).refusals === 0; second++) {
    assert(second < 55, "The limit on reads was not reached");
  }
  const refused = await compare("refused", list, ownList);
  const relayed = { ...noise, path: loud.relayPath, connections: CONNECTIONS };
  await sendLoudly(relayed);
  const relay = await compare("relay", relayed, { ...probe, path: calm.relayPath });
  await minute;
  const api = await compare("api", list, ownList);
  const [samples = []] = [refused, relay, api].sort((one, other) => median(other) - median(one));
  bench.report({ key: "gatewayNoisyNeighbour", samples, target: { atMost: 2 } });
}
