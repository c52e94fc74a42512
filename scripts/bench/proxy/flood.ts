// An agent that asks for all it can on every connection that it may open, and the destination that it asks.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:https";
import type { Socket } from "node:net";
import { readMessages } from "../messages.ts";
import { KILOBYTE } from "../upstream.ts";
import { agentRequest, tunnelOpener, type Route } from "./agent.ts";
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
let hosts = 0;

function onAnswer(tunnel: Socket, status: number, next: () => void): void {
  readMessages(tunnel, (head) => {
    assert(head.startsWith(`HTTP/1.1 ${status}`), head);
    next();
  });
}

async function askOnce(status: number, host?: string): Promise<void> {
  const tunnel = await open(host);
  tunnel.write(request);
  await new Promise<void>((resolve) => onAnswer(tunnel, status, resolve));
  tunnel.destroy();
}

/** Each resolves when its connection has been served once, and then goes on for ever. */
const FLOODS = {
  async requests(): Promise<void> {
    const tunnel = await open();
    onAnswer(tunnel, 200, () => tunnel.write(request));
    void allOpen.promise.then(() => tunnel.write(request));
  },
  async downloads(): Promise<void> {
    const tunnel = await open();
    void allOpen.promise.then(() => tunnel.resume().write(request));
  },
  async tunnels(): Promise<void> {
    await askOnce(200);
    void FLOODS.tunnels();
  },
  /** A rule blocks these hosts, so each gets its certificate and none is looked up. */
  async newHosts(): Promise<void> {
    await askOnce(403, `h${process.pid}-${hosts++}.blocked.test`);
    void FLOODS.newHosts();
  },
};

const block = Buffer.alloc(64 * 1024);
const destination = createServer(options.server, (_request, response) => {
  if (options.kind !== "downloads") return void response.end(KILOBYTE);
  const fill = (): unknown => response.write(block);
  response.on("drain", fill);
  fill();
});
await once(destination.listen(options.upstreamPort, "127.0.0.1"), "listening");

const allOpen = Promise.withResolvers<undefined>();
await Promise.all(Array.from({ length: CONNECTIONS }, FLOODS[options.kind]));
allOpen.resolve(undefined);
console.log("flooding");
