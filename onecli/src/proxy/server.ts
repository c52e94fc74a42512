import { createServer, ServerResponse, STATUS_CODES, type IncomingMessage, type Server } from "node:http";
import type { Socket } from "node:net";
import type { SecureContext } from "node:tls";
import type { Logger } from "@humr/lib/logger";
import type { Counter } from "prom-client";
import { parseAuthority } from "../match/host.ts";
import type { Guard } from "../net/guard.ts";
import type { ProxyConfig } from "../settings.ts";
import type { AgentPolicy } from "./agent-policy.ts";
import type { CertificateAuthority } from "./authority.ts";
import type { Call, Connection } from "./connections.ts";
import { isWebSocket, sendRefusal } from "./exchange.ts";
import { COST } from "./fairness.ts";
import { serve, type PipelineDependencies } from "./pipeline.ts";
import { malformed, privateDestination, Refusal, suspended, unauthenticated, unavailable } from "./refusal.ts";
import { authenticate } from "./stages/identify.ts";
import { buildOrigin, parseAgentToken } from "./target.ts";
import { openTunnel } from "./tunnel.ts";

const MAX_CHALLENGES = 3;
const MAX_HEADER_BYTES = 32 * 1024;

export interface ServerDependencies extends PipelineDependencies {
  config: ProxyConfig;
  logger: Logger;
  authority: CertificateAuthority;
  guard: Guard;
  challenges: Counter;
}

/** One HTTP server reads both the outer requests and those inside tunnels, so they share its deadlines and shutdown. */
export class ProxyServer {
  readonly http: Server;
  readonly #dependencies: ServerDependencies;
  readonly #handshakeMs: number;

  constructor(dependencies: ServerDependencies) {
    const { config, connections } = dependencies;
    this.#dependencies = dependencies;
    this.#handshakeMs = Math.ceil(config.HANDSHAKE_TIMEOUT_SECONDS * 1000);
    this.http = createServer({
      headersTimeout: this.#handshakeMs,
      requestTimeout: 0,
      keepAliveTimeout: Math.min(Math.ceil(config.IDLE_TIMEOUT_SECONDS), 75) * 1000,
      connectionsCheckingInterval: 1000,
      maxHeaderSize: MAX_HEADER_BYTES,
      requireHostHeader: false,
      shouldUpgradeCallback: isWebSocket,
    });
    // Cuts an agent that stops reading or sending. It outlasts every wait for a destination or an owner, during which the
    // agent's socket is silent too.
    const longestWait = Math.max(
      config.IDLE_TIMEOUT_SECONDS,
      config.RESPONSE_TIMEOUT_SECONDS,
      config.APPROVAL_TIMEOUT_SECONDS,
    );
    this.http.timeout = Math.ceil(longestWait + 2 * config.CONNECT_TIMEOUT_SECONDS) * 1000;

    const onRequest = (request: IncomingMessage, response: ServerResponse): void => {
      const connection = connections.of(request.socket);
      const call = connection && connections.tryBegin(connection, response);
      if (call) void this.#request(call);
      else request.socket.destroy();
    };
    this.http.prependListener("connection", (socket: Socket) => connections.accept(socket));
    this.http.on("request", onRequest).on("checkContinue", onRequest);
    this.http.on("connect", (request: IncomingMessage, _socket, head: Buffer) => {
      const connection = this.#takeOver(request.socket, head);
      if (connection) void this.#connect(connection, request);
    });
    this.http.on("upgrade", (request: IncomingMessage, _socket, head: Buffer) => {
      if (this.#takeOver(request.socket, head)) onRequest(request, respondOnSocket(request));
    });
  }

  /** Node has let go of the socket. That is safe only if no earlier request is still being answered on it. */
  #takeOver(socket: Socket, head: Buffer): Connection | undefined {
    const connection = this.#dependencies.connections.of(socket);
    if (connection?.calls.size !== 0) return void socket.destroy();
    if (head.length > 0) socket.unshift(head);
    return connection;
  }

  async #request(call: Call): Promise<void> {
    const { connection, response } = call;
    try {
      await serve(this.#dependencies, call);
    } catch (error) {
      const refusal = this.#toRefusal(error);
      const mayStay = refusal.status === 407 ? this.#mayTryAgain(connection) : connection.holder !== undefined;
      if (!mayStay) response.shouldKeepAlive = false;
      if (call.exchange) call.exchange.refuse(refusal);
      else sendRefusal(response, refusal);
    }
  }

  async #connect(connection: Connection, request: IncomingMessage): Promise<void> {
    const { socket } = request;
    const onHangUp = (): void => void socket.destroy();
    socket.once("end", onHangUp);
    try {
      const { host, port } = parseAuthority(request.url ?? "") ?? {};
      const token = parseAgentToken(request);
      const agent = await authenticate(this.#dependencies, connection.source, token);
      if (!host || !port || connection.tunnel)
        throw malformed("CONNECT must name a host and a port, outside any tunnel");
      if (!token || !agent) throw unauthenticated();
      if (socket.destroyed) return;
      this.#admitTunnel(connection, agent, { host, port });

      const secureContext = (): Promise<SecureContext> => this.#prepareHandshake(agent, host);
      openTunnel(socket, { secureContext, timeoutMs: this.#handshakeMs }, (inner, secure) => {
        connection.tunnel = { origin: buildOrigin(host, port, secure), token };
        this.#dependencies.connections.attach(connection, inner);
        // An agent that hangs up on an idle tunnel would not read TLS's closing alert, so none is sent.
        inner.on("end", () => connection.calls.size === 0 && inner.destroy());
        this.#readHttp(inner);
      });
    } catch (error) {
      const refusal = this.#toRefusal(error);
      this.#refuseTunnel(socket, refusal, refusal.status === 407 && this.#mayTryAgain(connection));
    } finally {
      socket.off("end", onHangUp);
    }
  }

  /** Waits for the owner's turn, and gives the host's certificate. */
  async #prepareHandshake({ ownerId }: AgentPolicy, host: string): Promise<SecureContext> {
    const { authority, queue, logger } = this.#dependencies;
    await queue.turn(ownerId, COST.handshake + (authority.hasSigned(host) ? 0 : COST.certificate));
    return authority.contextFor(host).catch((error: unknown) => {
      logger.error("Cannot sign a host's certificate", { error });
      throw error;
    });
  }

  /** Rules apply only to the requests inside, since clients do not show the body of a refused CONNECT. @throws Refusal */
  #admitTunnel(connection: Connection, agent: AgentPolicy, { host, port }: { host: string; port: number }): void {
    const { connections, guard, audit } = this.#dependencies;
    try {
      connections.assign(connection, agent);
      if (agent.suspended) throw suspended();
      if (guard.refusesOutright(host, port)) throw privateDestination(host);
    } catch (error) {
      const { status, options } = this.#toRefusal(error);
      const who = { ownerId: agent.ownerId, agentIdentifier: agent.identifier };
      const outcome = { decision: options.decision ?? "blocked", status, credentialIds: [], durationMs: 0 };
      audit.add({ ...who, at: Date.now(), method: "CONNECT", host, port, path: "", ...outcome });
      throw error;
    }
  }

  #readHttp(socket: Socket): void {
    if (socket.destroyed || socket.readableEnded) return void socket.destroy();
    this.http.emit("connection", socket);
    socket.resume();
  }

  #refuseTunnel(socket: Socket, refusal: Refusal, keepAlive: boolean): void {
    const { headers, body } = refusal.render();
    const lines = Object.entries({ ...headers, connection: keepAlive ? "keep-alive" : "close" }).map(
      ([name, value]) => `${name}: ${value}\r\n`,
    );
    socket.write(`HTTP/1.1 ${refusal.status} ${STATUS_CODES[refusal.status] ?? ""}\r\n${lines.join("")}\r\n${body}`);
    if (keepAlive) this.#readHttp(socket);
    else socket.destroySoon();
  }

  /** Git asks without a token first, and answers the challenge on the same connection. */
  #mayTryAgain(connection: Connection): boolean {
    this.#dependencies.challenges.inc();
    return !connection.tunnel && ++connection.challenges <= MAX_CHALLENGES;
  }

  #toRefusal(error: unknown): Refusal {
    if (error instanceof Refusal) return error;
    this.#dependencies.logger.error("Cannot check a request", { error });
    return unavailable();
  }
}

/** Node gives an upgrade no response. This one lets a WebSocket handshake be refused or answered like any request. */
function respondOnSocket(request: IncomingMessage): ServerResponse {
  const { socket } = request;
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket);
  socket.on("drain", () => response.emit("drain")).on("timeout", () => socket.destroy());
  socket.once("end", () => socket.destroySoon());
  return response.once("finish", () => socket.destroySoon());
}
