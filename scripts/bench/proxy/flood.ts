// An agent that asks for all it can on every connection that it may open, and the destination of its endless bodies.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:https";
import type { Writable } from "node:stream";
import { buildRequest, isKilobyte } from "../load.ts";
import { readMessages } from "../messages.ts";
import { KILOBYTE } from "../upstream.ts";
import { agentRequest, tunnelOpener, TunnelRefused, type Route } from "./agent.ts";
import type { Certificates } from "./certificates.ts";

export interface FloodOptions extends Route {
  kind: keyof typeof FLOODS;
  server: Certificates["server"];
}

/** MAX_CONNECTIONS_PER_AGENT, less a few that have closed here and not yet at the proxy. */
const CONNECTIONS = 250;

const options = JSON.parse(process.env.FLOOD ?? "") as FloodOptions;
const open = tunnelOpener(options);
const request = agentRequest(options.upstreamPort);
const block = Buffer.alloc(64 * 1024);
let hosts = 0;
let arrivals = 0;
/** Bodies start to flow when every request has reached the destination, or the first would hold up the last. */
const allArrived = Promise.withResolvers<undefined>();

function keepFull(stream: Writable): void {
  const fill = (): void => {
    while (stream.write(block));
  };
  stream.on("drain", fill);
  fill();
}

/** A flood may be told to slow down. Any other refusal is a wrong answer. */
const isLimited = (head: string): boolean => /^x-humr-error: overloaded/im.test(head);
const isBlocked = (head: string): boolean => head.startsWith("HTTP/1.1 403");

async function askOnce(isRight: typeof isKilobyte, host?: string): Promise<void> {
  const tunnel = await open(host).catch((error: unknown) => {
    if (!(error instanceof TunnelRefused && isLimited(error.message))) throw error;
  });
  if (!tunnel) return;
  await new Promise<void>((resolve) => {
    readMessages(tunnel, (head, body) => {
      assert(isRight(head, body) || isLimited(head), head);
      resolve();
    });
    tunnel.write(request);
  });
  tunnel.destroy();
}

/** Each resolves when its connection is in full swing, and goes on for ever. */
const FLOODS = {
  async requests(): Promise<void> {
    const tunnel = await open();
    let answers = 0;
    tunnel.on("end", () => assert.fail("A tunnel was cut"));
    await new Promise<void>((resolve) => {
      readMessages(tunnel, (head, body) => {
        assert(isKilobyte(head, body) || isLimited(head), head);
        tunnel.write(request);
        if (++answers === 2) resolve();
      });
      tunnel.write(request);
    });
  },
  async downloads(): Promise<void> {
    const tunnel = await open();
    tunnel.on("end", () => assert.fail("A download was cut")).write(request);
    const [start] = (await once(tunnel, "data")) as [Buffer];
    assert.match(start.toString("latin1", 0, 100), /^HTTP\/1.1 200/);
  },
  async uploads(): Promise<void> {
    const tunnel = await open();
    tunnel.on("data", () => assert.fail("An upload was answered"));
    tunnel.write(buildRequest("POST /", { "Content-Length": String(2 ** 40) }));
    tunnel.write(KILOBYTE);
    await allArrived.promise;
    keepFull(tunnel);
  },
  async tunnels(): Promise<void> {
    await askOnce(isKilobyte);
    void FLOODS.tunnels();
  },
  /** A rule blocks these hosts, so each gets its certificate and none is looked up. */
  async newHosts(): Promise<void> {
    await askOnce(isBlocked, `h${hosts++}.blocked.test`);
    void FLOODS.newHosts();
  },
};

if (options.kind === "downloads" || options.kind === "uploads") {
  const timeouts = { keepAliveTimeout: 60_000, requestTimeout: 0 };
  const destination = createServer({ ...options.server, ...timeouts }, (incoming, response) => {
    if (++arrivals === CONNECTIONS) allArrived.resolve(undefined);
    if (options.kind === "downloads") void allArrived.promise.then(() => keepFull(response));
    else incoming.resume();
  });
  await once(destination.listen(options.upstreamPort, "127.0.0.1"), "listening");
}

await Promise.all(Array.from({ length: CONNECTIONS }, () => FLOODS[options.kind]()));
console.log("flooding");
