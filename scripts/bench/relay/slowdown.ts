import assert from "node:assert/strict";
import { sleep } from "@humr/lib/async";
import { buildPart } from "../combined.ts";
import { rssMiBOf } from "../processes.ts";
import { alternate, p99 } from "../rounds.ts";
import { bearer, startClient, type Call, type Client, type Job } from "./client.ts";
import { HOSTILE_FLOODS, prepareHostile } from "./hostile.ts";
import { GATEWAY_PORT } from "./pods.ts";
import { EMPTY_LIST, LIST, neighbourCalls, type Setting } from "./setting.ts";
import { addUsers } from "./tokens.ts";

/** The default of `CONNECTIONS_PER_USER`. */
const CONNECTIONS = 256;
const MEASURED_SECONDS = 2;
/** A flood of requests starts this long before the calm user's, and ends as long after them. */
const MARGIN_SECONDS = 0.3;
/** For the gateway to close the last flood's connections. */
const RECOVERY_MS = 200;
/** The rest of the chart's limit is for the instances, of which this suite has only two. */
const MAX_PEAK_MIB = 512;
const PAGE = { path: "/", shows: '<div id="root">' };

/** The calm user's p99 for each thing that it asks for. */
type P99s = Partial<Record<"page" | "list" | "relay", number>>;
type Turns = Record<string, () => Promise<P99s>>;

/** A user who asks for the page, their list and their agent's answer, each again 10 ms after the last answer. */
class CalmUser {
  readonly #setting: Setting;
  readonly #client: Client;
  #jobs: Job[] = [];
  #neighbours: Call[] = [];

  constructor(setting: Setting) {
    this.#setting = setting;
    this.#client = startClient(setting.bench, setting.gateway);
  }

  /** Renews what has to be, so that no measurement waits for Keycloak. */
  async prepare(): Promise<void> {
    const { gateway, calm } = this.#setting;
    const common = {
      port: GATEWAY_PORT,
      testedPid: gateway.pid,
      connections: 1,
      pauseMs: 10,
      seconds: MEASURED_SECONDS,
    };
    const headers = bearer(await calm.token());
    this.#jobs = [
      { ...common, headers, path: LIST, shows: calm.instanceId },
      { ...common, headers, path: calm.relayPath },
      { ...common, headers: { cookie: calm.cookie }, ...PAGE },
    ];
    this.#neighbours = await neighbourCalls(this.#setting);
    await this.#client.runAll([], this.#neighbours);
  }

  async measure(): Promise<P99s> {
    const outcomes = await this.#client.runAll(this.#jobs, this.#neighbours);
    const [list, relay, page] = outcomes.map(({ latenciesMs }) => p99(latenciesMs));
    return { list, relay, page };
  }

  /** Leaves out the page, since the gateway may close a connection without a login to make room for others. */
  async measureDuring(flood: Promise<void>): Promise<P99s> {
    const jobs = this.#jobs.slice(0, 2).map((job) => ({ ...job, seconds: 0.5 }));
    const seen = { list: [] as number[], relay: [] as number[], isOver: false };
    const ended = Promise.allSettled([flood]).then(() => (seen.isOver = true));
    try {
      while (!seen.isOver) {
        const [list, relay] = await this.#client.runAll(jobs, this.#neighbours);
        seen.list.push(...(list?.latenciesMs ?? []));
        seen.relay.push(...(relay?.latenciesMs ?? []));
      }
    } finally {
      await ended;
    }
    await flood;
    return { list: p99(seen.list), relay: p99(seen.relay) };
  }
}

/** Floods of well-formed requests, on as many connections as a user may have. */
async function requestFloods(setting: Setting, calmUser: CalmUser): Promise<Turns> {
  const { bench, gateway, loud } = setting;
  // It shares a core with the calm user's client, which keeps the time and so must not wait for it.
  const client = startClient(bench, gateway, 15);
  const seconds = MEASURED_SECONDS + 2 * MARGIN_SECONDS;
  const common = { port: GATEWAY_PORT, testedPid: gateway.pid, connections: CONNECTIONS, seconds, refusals: [429] };
  const asLoud = async (): Promise<Omit<Job, "path">> => ({ ...common, headers: bearer(await loud.token()) });
  // Each of these has all of a minute's reads left.
  const [spender, ...rested] = await addUsers(bench, 1 + bench.rounds);
  const listOf = async (token = spender): Promise<Job> => {
    assert(token);
    return { ...common, headers: bearer(await token()), path: LIST, shows: EMPTY_LIST };
  };

  async function beside(flood: Job): Promise<P99s> {
    const measuring = sleep(MARGIN_SECONDS * 1000).then(() => calmUser.measure());
    return (await Promise.all([measuring, client.run(flood)]))[0];
  }
  async function besideRefused(): Promise<P99s> {
    const flood = await listOf(spender);
    for (let sent = 0; (await client.run({ ...flood, seconds: 0.3 })).refused === 0; sent++)
      assert(sent < 200, "The limit on reads was not reached");
    return beside(flood);
  }
  return {
    relayed: async () => beside({ ...(await asLoud()), path: loud.relayPath }),
    reads: async () => beside(await listOf(rested.pop())),
    refusedReads: besideRefused,
    // Whether the gateway takes this for the API or for no route is its choice.
    upperCase: async () =>
      beside({ ...(await asLoud()), path: "/API/trpc/instances.list", shows: loud.instanceId, refusals: [404, 429] }),
    anonymousPages: () => beside({ ...common, headers: {}, ...PAGE }),
  };
}

function reportSlowdown({ bench }: Setting, rounds: Record<string, P99s>[]): void {
  const slowdowns: number[][] = [];
  for (const [name, measured] of Object.entries(rounds[0] ?? {})) {
    for (const asked of Object.keys(measured) as (keyof P99s)[]) {
      const p99Of = (turn?: P99s): number => turn?.[asked] ?? NaN;
      if (name === "quiet") {
        bench.report({ key: `gatewayFlood.quiet.${asked}P99Ms`, samples: rounds.map(({ quiet }) => p99Of(quiet)) });
        continue;
      }
      const samples = rounds.map((round) => p99Of(round[name]) / p99Of(round.quiet));
      bench.report({ key: `gatewayFlood.${name}.${asked}Slowdown`, samples });
      slowdowns.push(samples);
    }
  }
  bench.report(buildPart("neighbourSlowdown", "relay", slowdowns));
}

/**
 * A calm user's p99 under each flood, against its p99 without one in the same round, and the gateway's highest memory
 * under all of them. Every request of the calm user must be answered.
 */
export async function measureFloods(setting: Setting): Promise<void> {
  const { bench, gateway } = setting;
  const calmUser = new CalmUser(setting);
  const turns: Turns = { quiet: () => calmUser.measure(), ...(await requestFloods(setting, calmUser)) };
  const runHostile = await prepareHostile(setting);
  for (const name of HOSTILE_FLOODS) turns[name] = () => calmUser.measureDuring(runHostile(name));
  for (const [name, turn] of Object.entries(turns))
    turns[name] = () =>
      calmUser
        .prepare()
        .then(() => sleep(RECOVERY_MS))
        .then(turn);

  let peakMiB = 0;
  const timer = setInterval(() => (peakMiB = Math.max(peakMiB, rssMiBOf(gateway.pid))), 20);
  bench.defer(() => clearInterval(timer));
  await calmUser.prepare();
  await calmUser.measure();
  reportSlowdown(setting, await alternate(bench.rounds, turns));
  bench.report({ key: "gatewayFloodedMiB", samples: [peakMiB], target: { atMost: MAX_PEAK_MIB } });
}
