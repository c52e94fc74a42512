/** The proxy's real work: many owners' long answers, streamed in small events. */
import assert from "node:assert/strict";
import { once } from "node:events";
import { request, type IncomingMessage } from "node:http";
import type { Socket } from "node:net";
import { text } from "node:stream/consumers";
import { finished } from "node:stream/promises";
import { sleep } from "@humr/lib/async";
import { cpuMicrosOf } from "../processes.ts";
import { alternate, median, p99 } from "../rounds.ts";
import { KILOBYTE } from "../upstream.ts";
import { tunnelOpener } from "./agent.ts";
import { EVENT_END, eventStart, startModel, type Model } from "./model.ts";
import { addOwners } from "./owners.ts";
import { startBareRelay, startOurs, type Proxy, type Setting } from "./proxies.ts";

const STREAMS = 500;
const OWNERS = 100;
const OPENING_MS = 3000;
const SETTLING_MS = 500;
const MEASURED_MS = 3000;
const TURN_TIMEOUT_MS = 90_000;

interface Reading {
  /** From before the tunnel was opened until the first event. */
  firstByteMs: number;
  /** Resolves with the number of events, when the answer has ended whole. */
  ended: Promise<number>;
}

interface Turn {
  /** The share of a core that the open streams take. */
  cores: number;
  /** The same for the agents and the model. Near 1, they are what delays an event. */
  loadCores: number;
  cpuMicrosPerEvent: number;
  delayP99Ms: number;
  firstByteMedianMs: number;
  firstByteP99Ms: number;
  rssMiB: number;
}

/** Resolves at the first event. Every event must be the stream's next one, byte for byte. */
async function read(id: number, open: () => Promise<Socket>, { port }: Model, delaysMs: number[]): Promise<Reading> {
  const startedAt = performance.now();
  const tunnel = await open();
  const headers = { host: `localhost:${port}`, authorization: "Bearer humr:sentinel", connection: "keep-alive" };
  const sent = request({ method: "POST", path: `/v1/messages/${id}`, headers, createConnection: () => tunnel });
  const [response] = (await once(sent.end(KILOBYTE), "response")) as [IncomingMessage];
  if (response.statusCode !== 200) assert.fail(`Stream ${id} got ${response.statusCode}: ${await text(response)}`);
  sent.on("error", (error) => response.destroy(error));

  let [unread, count] = ["", 0];
  response.setEncoding("latin1").on("data", (piece: string) => {
    const events = (unread + piece).split(EVENT_END);
    unread = events.pop() ?? "";
    for (const event of events) {
      const start = eventStart(id, count++);
      const sentAt = event.startsWith(start) ? Number(event.slice(start.length)) : NaN;
      if (sentAt > 0) delaysMs.push(performance.now() - sentAt);
      else response.destroy(new Error(`Stream ${id} has a wrong event: ${event}`));
    }
  });
  const ended = finished(response).then(() => count);
  ended.finally(() => tunnel.destroy()).catch(() => undefined); // The caller awaits `ended` later.
  await Promise.race([once(response, "data"), ended]);
  return { firstByteMs: performance.now() - startedAt, ended };
}

async function takeTurn(proxy: Proxy, model: Model, openers: (() => Promise<Socket>)[]): Promise<Turn> {
  const delaysMs: number[] = [];
  const readings = await Promise.all(
    openers.map(async (open, id) => {
      await sleep((id * OPENING_MS) / openers.length);
      return read(id, open, model, delaysMs);
    }),
  );
  await sleep(SETTLING_MS);

  delaysMs.length = 0;
  const [cpuBefore, loadBefore, startedAt] = [proxy.cpuMicros(), cpuMicrosOf(process.pid), performance.now()];
  await sleep(MEASURED_MS);
  const [cpuMicros, elapsedMs] = [proxy.cpuMicros() - cpuBefore, performance.now() - startedAt];
  const [events, rssMiB, loadMicros] = [delaysMs.length, proxy.rssMiB(), cpuMicrosOf(process.pid) - loadBefore];

  const sent = model.endStreams();
  for (const [id, { ended }] of readings.entries()) assert.equal(await ended, sent.get(id), `Stream ${id} lost events`);
  const firstBytesMs = readings.map(({ firstByteMs }) => firstByteMs);
  return {
    cores: cpuMicros / 1000 / elapsedMs,
    loadCores: loadMicros / 1000 / elapsedMs,
    cpuMicrosPerEvent: cpuMicros / events,
    // With the events that were still on their way, which are the ones that a slow proxy delays most.
    delayP99Ms: p99(delaysMs),
    firstByteMedianMs: median(firstBytesMs),
    firstByteP99Ms: p99(firstBytesMs),
    rssMiB,
  };
}

async function inTime<Result>(work: Promise<Result>): Promise<Result> {
  const late = once(AbortSignal.timeout(TURN_TIMEOUT_MS), "abort");
  return Promise.race([work, late.then(() => assert.fail("The streams did not all start and end"))]);
}

export async function measureStreams(setting: Setting): Promise<void> {
  const { bench, certificates, database } = setting;
  const model = await startModel(bench, certificates);
  const tokens = await addOwners(database.store, model.port, OWNERS);
  const ours = await startOurs(setting);
  bench.report({ key: "streams.ours.idleRssMiB", samples: [ours.rssMiB()] });

  async function prepareTurn(proxy: Proxy): Promise<() => Promise<Turn>> {
    const route = { proxyPort: proxy.port, upstreamPort: model.port, ca: certificates.ca };
    const owners = tokens.map((token) => tunnelOpener({ ...route, token }));
    // The proxy reads each owner's rules and credentials now, so that PostgreSQL's low priority delays no stream.
    for (const open of owners) (await open()).destroy();
    const openers = Array.from({ length: bench.quick ? 1 : STREAMS / OWNERS }, () => owners).flat();
    return () => proxy.neighbours.during(() => inTime(takeTurn(proxy, model, openers)));
  }
  const turns = {
    ours: await prepareTurn(ours),
    bareUndici: await prepareTurn(await startBareRelay(setting, "undici")),
    bareHttp: await prepareTurn(await startBareRelay(setting, "http")),
  };
  const [warmUp, ...rounds] = await alternate(1 + bench.rounds, turns);
  for (const name of ["ours", "bareUndici", "bareHttp"] as const) {
    for (const field of Object.keys(warmUp?.ours ?? {}) as (keyof Turn)[])
      bench.report({ key: `streams.${name}.${field}`, samples: rounds.map((round) => round[name][field]) });
  }

  /** Our cost as a multiple of that of the bare relay which has the lower one. */
  const multiples = (field: keyof Turn): number[] => {
    const undici = rounds.map((round) => round.ours[field] / round.bareUndici[field]);
    const http = rounds.map((round) => round.ours[field] / round.bareHttp[field]);
    return median(undici) > median(http) ? undici : http;
  };
  const thrift = multiples("cpuMicrosPerEvent").map((multiple) => 1 / multiple);
  bench.report({ key: "streamsVsBareRelay", samples: thrift, target: { atLeast: 0.6 } });
  bench.report({ key: "streamDelayVsBareRelay", samples: multiples("delayP99Ms"), target: { atMost: 2 } });
}
