// The least that a Node proxy can do: end TLS, set the header, and pass the request on. It checks and records nothing.
import { createServer, type IncomingMessage, type RequestListener } from "node:http";
import { Agent, request as httpsRequest } from "node:https";
import { createSecureContext, TLSSocket } from "node:tls";
import { Pool } from "undici";
import { CREDENTIAL } from "./agent.ts";
import type { Certificates } from "./certificates.ts";

export interface RelayOptions extends Certificates {
  port: number;
  client: "undici" | "http";
}

const { port, client, ca, server: identity } = JSON.parse(process.env.RELAY ?? "") as RelayOptions;
const authorization = `Bearer ${CREDENTIAL}`;
const KEEP_ALIVE_MS = 75_000;

const trusted = createSecureContext({ ca });
const upstreamPortOf = ({ headers }: IncomingMessage): number => Number(headers.host?.slice("localhost:".length));

const pools: Record<number, Pool> = {};
const poolOptions = { connect: { secureContext: trusted }, allowH2: false, keepAliveTimeout: KEEP_ALIVE_MS };
const viaUndici: RequestListener = (request, response) => {
  const { method = "", url: path = "", headers } = request;
  headers.authorization = authorization;
  const upstreamPort = upstreamPortOf(request);
  (pools[upstreamPort] ??= new Pool(`https://localhost:${upstreamPort}`, poolOptions)).dispatch(
    { method, path, headers, body: method === "GET" ? null : request },
    {
      onRequestStart: () => undefined,
      onResponseStart: (_controller, status, answered) => response.writeHead(status, answered),
      onResponseData: (_controller, chunk) => response.write(chunk),
      onResponseEnd: () => response.end(),
      onResponseError: () => response.destroy(),
    },
  );
};

const agent = new Agent({ keepAlive: true, secureContext: trusted });
const viaHttp: RequestListener = (request, response) => {
  const { method, url: path, headers } = request;
  headers.authorization = authorization;
  const options = { agent, host: "localhost", port: upstreamPortOf(request), method, path, headers };
  const sent = httpsRequest(options, (answer) => {
    answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.rawHeaders));
  });
  sent.setNoDelay();
  sent.on("error", () => response.destroy());
  if (method === "GET") sent.end();
  else request.pipe(sent);
};

const secureContext = createSecureContext(identity);
const server = createServer({ keepAliveTimeout: KEEP_ALIVE_MS }, client === "undici" ? viaUndici : viaHttp);
server.on("connect", ({ socket }) => {
  socket.on("error", () => socket.destroy()).write("HTTP/1.1 200 Connection Established\r\n\r\n");
  server.emit("connection", new TLSSocket(socket, { isServer: true, secureContext }));
});
server.listen(port, "127.0.0.1");
