import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { request, type IncomingMessage, type RequestListener } from "node:http";
import { createServer } from "node:https";
import type { AddressInfo } from "node:net";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { crc32 } from "node:zlib";
import { sleep } from "@humr/lib/async";
import { peakRssMiBOf } from "../processes.ts";
import { CREDENTIAL, tunnelOpener } from "./agent.ts";
import { addOwner } from "./owners.ts";
import { startOurs, type Setting } from "./proxies.ts";

const MIB = 1024 * 1024;
const READ_BYTES_PER_MS = (128 * MIB) / 1000;
const STALL_MS = 1500;

const block = randomBytes(MIB);
const blocks = (count: number): Buffer[] => Array.from({ length: count }, () => block);

/** Reads nothing at first, and then more slowly than the sender can write. Gives the length and the checksum. */
async function readSlowly(stream: Readable): Promise<string> {
  await sleep(STALL_MS);
  const startedAt = performance.now();
  let [bytes, checksum] = [0, 0];
  for await (const chunk of stream as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    checksum = crc32(chunk, checksum);
    const aheadMs = bytes / READ_BYTES_PER_MS - (performance.now() - startedAt);
    if (aheadMs > 20) await sleep(aheadMs);
  }
  return `${bytes} ${checksum}`;
}

/** Each round has a new proxy, since one that has grown already would hide its growth. */
export async function measureGrowth(setting: Setting): Promise<void> {
  const { bench, certificates, database } = setting;
  const sizeMiB = bench.quick ? 256 : 1024;
  const expected = `${sizeMiB * MIB} ${blocks(sizeMiB).reduce((checksum, bytes) => crc32(bytes, checksum), 0)}`;

  const answer: RequestListener = (incoming, response) => {
    if (incoming.headers.authorization !== `Bearer ${CREDENTIAL}`) response.writeHead(403).end();
    else if (incoming.method === "GET") Readable.from(blocks(sizeMiB)).pipe(response);
    else
      readSlowly(incoming).then(
        (summary) => response.end(summary),
        () => response.destroy(),
      );
  };
  const server = createServer(certificates.server, answer).listen(0, "127.0.0.1");
  await once(server, "listening");
  bench.defer(() => server.close());
  const upstreamPort = (server.address() as AddressInfo).port;
  const { token } = await addOwner(database.store, upstreamPort);

  const samples: number[] = [];
  while (samples.length < bench.rounds) {
    const proxy = await startOurs(setting);
    const open = tunnelOpener({ proxyPort: proxy.port, upstreamPort, token, ca: certificates.ca });
    const send = async (method: string, body: Buffer[]): Promise<IncomingMessage> => {
      const tunnel = await open();
      const sent = Readable.from(body).pipe(request({ method, createConnection: () => tunnel }));
      return ((await once(sent, "response")) as [IncomingMessage])[0];
    };
    assert.equal(await send("POST", []).then(text), "0 0");
    const before = proxy.rssMiB();
    const both = (): Promise<string[]> =>
      Promise.all([send("POST", blocks(sizeMiB)).then(text), send("GET", []).then(readSlowly)]);
    assert.deepEqual(await proxy.neighbours.during(both), [expected, expected]);
    samples.push(peakRssMiBOf(proxy.pid) - before);
    await proxy.stop();
  }
  bench.report({ key: "streamGrowthMiB", samples, target: { atMost: 64 } });
}
