import { createServer, ServerResponse, STATUS_CODES, type IncomingMessage, type Server } from "node:http";
import type { Socket } from "node:net";
import { sleep } from "@humr/lib/async";
import type { Logger } from "@humr/lib/logger";
import type { Counter } from "prom-client";
import { parseAuthority } from "../match/host.ts";
import type { Guard } from "../net/guard.ts";
import type { ProxyConfig } from "../settings.ts";
import type { AgentPolicy } from "./agent-policy.ts";
import { AgentRequest, type AgentResponse } from "./agent-request.ts";
import type { AuditQueue } from "./audit-queue.ts";
import type { CertificateAuthority } from "./authority.ts";
import type { Connection, Connections, Pending } from "./connections.ts";
import { Exchange, isWebSocket, sendRefusal } from "./exchange.ts";
import { COST, costOfRequest, type Pacer } from "./pacer.ts";
import { serve, type PipelineDependencies } from "./pipeline.ts";
import { malformed, privateDestination, Refusal, suspended, unauthenticated, unavailable } from "./refusal.ts";
import { restAfter } from "./rest.ts";
import { buildOrigin, parseAgentToken, parseTarget } from "./target.ts";
import { openTunnel } from "./tunnel.ts";

const MAX_CHALLENGES = 3;
const MAX_HEADER_BYTES = 32 * 1024;

export interface ServerDependencies extends PipelineDependencies {
  config: ProxyConfig;
  logger: Logger;
  connections: Connections;
  authority: CertificateAuthority;
  guard: Guard;
  audit: AuditQueue;
  pacer: Pacer;
  challenges: Counter;
}

/** One HTTP server reads both the outer requests and those inside tunnels, so they share its deadlines and shutdown. */
export class ProxyServer {
  readonly http: Server<typeof AgentRequest>;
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
      IncomingMessage: AgentRequest,
    });
    // For an agent that stops reading or sending. Each wait for someone else has a deadline that comes earlier.
    const longestWait = Math.max(
      config.IDLE_TIMEOUT_SECONDS,
      config.RESPONSE_TIMEOUT_SECONDS,
      config.APPROVAL_TIMEOUT_SECONDS,
    );
    this.http.timeout = Math.ceil(longestWait + 2 * config.CONNECT_TIMEOUT_SECONDS) * 1000;

    const onRequest = (request: AgentRequest, response: AgentResponse): void => {
      const connection = connections.of(request.socket);
      const held = connection && connections.tryHold(connection, response);
      if (held) void this.#request(connection, held);
      else request.socket.destroy();
    };
    this.http.prependListener("connection", (socket: Socket) => connections.accept(socket));
    this.http.on("request", onRequest).on("checkContinue", onRequest);
    this.http.on("connect", (request: IncomingMessage, _socket, head: Buffer) => {
      const connection = this.#takeOver(request.socket, head);
      if (connection) void this.#connect(connection, request);
    });
    this.http.on("upgrade", (request: AgentRequest, _socket, head: Buffer) => {
      if (this.#takeOver(request.socket, head)) onRequest(request, respondOnSocket(request));
    });
  }

  /** Node has let go of the socket. That is safe only if no earlier request is still being answered on it. */
  #takeOver(socket: Socket, head: Buffer): Connection | undefined {
    const connection = this.#dependencies.connections.of(socket);
    if (connection?.pending.length !== 0) return void socket.destroy();
    if (head.length > 0) socket.unshift(head);
    return connection;
  }

  async #request(connection: Connection, held: Pending): Promise<void> {
    const { tunnel, pending } = connection;
    const { response } = held;
    const { req: request } = response;
    let exchange: Exchange | undefined;
    try {
      const target = parseTarget(request, tunnel?.origin);
      const token = tunnel?.token ?? parseAgentToken(request);
      const agent = await this.#authenticate(connection, token, costOfRequest(request, target), response);
      if (!target)
        throw malformed(
          tunnel ? "The request must name a path" : "This is a proxy: the request must name an http or https URL",
        );
      if (!token || !agent) throw unauthenticated();
      if (!pending.includes(held)) return;
      exchange = new Exchange(response, { target, token, agent }, this.#dependencies);
      this.#dependencies.connections.begin(connection, held, exchange);
      await serve(this.#dependencies, exchange);
    } catch (error) {
      const refusal = this.#toRefusal(error);
      const mayStay = refusal.status === 407 ? this.#mayTryAgain(connection) : connection.holder !== undefined;
      if (!mayStay) response.shouldKeepAlive = false;
      if (exchange) exchange.refuse(refusal);
      else sendRefusal(response, refusal);
    }
  }

  async #connect(connection: Connection, request: IncomingMessage): Promise<void> {
    const { authority, connections } = this.#dependencies;
    const { socket } = request;
    const onHangUp = (): void => void socket.destroy();
    socket.once("end", onHangUp);
    try {
      const { host, port } = parseAuthority(request.url ?? "") ?? {};
      const token = parseAgentToken(request);
      const cost = COST.handshake + (host && !authority.hasSigned(host) ? COST.certificate : 0);
      const agent = await this.#authenticate(connection, token, cost);
      if (!host || !port || connection.tunnel)
        throw malformed("CONNECT must name a host and a port, outside any tunnel");
      if (!token || !agent) throw unauthenticated();
      if (socket.destroyed) return;
      this.#admitTunnel(connection, agent, { host, port });

      const secureContext = await authority.contextFor(host);
      openTunnel(socket, { secureContext, timeoutMs: this.#handshakeMs }, (inner, secure) => {
        connection.tunnel = { origin: buildOrigin(host, port, secure), token };
        connections.attach(connection, inner);
        // An agent that has hung up on an idle tunnel would not read a TLS farewell, which takes three system calls.
        inner.on("end", () => connection.pending.length === 0 && inner.destroy());
        this.#readHttp(inner);
      });
    } catch (error) {
      const refusal = this.#toRefusal(error);
      this.#refuseTunnel(socket, refusal, refusal.status === 407 && this.#mayTryAgain(connection));
    } finally {
      socket.off("end", onHangUp);
    }
  }

  /** Finds the token's agent, and waits for as long as the work should. Whoever is to be refused waits too. */
  async #authenticate(
    connection: Connection,
    token: string | undefined,
    cost: number,
    response?: ServerResponse,
  ): Promise<AgentPolicy | undefined> {
    const { policies, pacer } = this.#dependencies;
    const { source } = connection;
    const agent = token === undefined ? undefined : (policies.peek(token) ?? (await policies.get(token, source)));
    const delayMs = agent ? pacer.charge(agent, cost) : pacer.chargeStranger(source);
    if (delayMs === 0 || (agent && response && restAfter(connection, response, cost, delayMs))) return agent;
    if (!connection.isClosed) await sleep(delayMs, (connection.waiting ??= new AbortController()).signal);
    // Access may have been revoked meanwhile.
    return token && agent && !connection.isClosed ? policies.get(token, source) : agent;
  }

  /** Rules wait for the requests inside, where a client shows the refusal's body. @throws Refusal */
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

/** Lets a WebSocket handshake be refused or answered like any other request. */
function respondOnSocket(request: AgentRequest): AgentResponse {
  const { socket } = request;
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket);
  socket.on("drain", () => response.emit("drain")).on("timeout", () => socket.destroy());
  socket.once("end", () => socket.destroySoon());
  return response.once("finish", () => socket.destroySoon());
}
