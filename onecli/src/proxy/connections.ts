import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import { setTimeout as delay } from "node:timers/promises";
import { Counts } from "@humr/lib/limits/counts";
import type { ProxyConfig } from "../settings.ts";
import { Capacity, type Holder } from "./capacity.ts";
import type { Exchange } from "./exchange.ts";
import { overloaded } from "./refusal.ts";
import type { Origin } from "./target.ts";

/**
 * Pipelined requests of one address, beyond two on each connection. The second is free because a client that does not
 * pipeline can send its next request a moment before the previous response has closed.
 */
const MAX_PIPELINED = 64;
/** Connections that have shown no valid token, of all addresses. */
const MAX_ANONYMOUS = 1024;
const DRAIN_ROUND_MS = 1000;

/** A request from its arrival until its response closes. It gets its exchange once its agent is known. */
export interface Call {
  readonly connection: Connection;
  readonly response: ServerResponse;
  exchange?: Exchange;
}

/** One TCP connection from an agent, and the tunnel inside it if there is one. */
export interface Connection {
  readonly socket: Socket;
  /** The agent's address. */
  readonly source: string;
  /** Several only if the agent pipelines. */
  readonly calls: Set<Call>;
  /** Whom it counts against, from its first valid token on. */
  holder?: Holder;
  tunnel?: { origin: Origin; token: string };
  /** How often it has been answered 407. */
  challenges: number;
}

/** Keeps the open connections and requests within their limits, and frees all that one held when it closes. */
export class Connections {
  readonly #bySocket = new WeakMap<Socket, Connection>();
  readonly #open = new Set<Connection>();
  /** Oldest first. */
  readonly #anonymous = new Set<Connection>();
  readonly #anonymousBySource: Counts;
  readonly #pipelined = new Counts({ perKey: MAX_PIPELINED });
  readonly #connections: Capacity;
  readonly #requests: Capacity;

  constructor(config: ProxyConfig) {
    // Above the agent's limit, so that an agent at its limit is told so instead of being cut off.
    this.#anonymousBySource = new Counts({ perKey: config.MAX_CONNECTIONS_PER_AGENT + 64 });
    this.#connections = new Capacity(config);
    this.#requests = new Capacity(config);
  }

  get size(): number {
    return this.#open.size;
  }

  of(socket: Socket): Connection | undefined {
    return this.#bySocket.get(socket);
  }

  exchanges(): Exchange[] {
    return [...this.#open].flatMap(({ calls }) => [...calls].flatMap(({ exchange }) => exchange ?? []));
  }

  /**
   * Closes connections as they become idle, until none is open. One that has just opened gets a round to send its request.
   * Node's `closeIdleConnections` would leave open a tunnel that has never carried one.
   */
  async drain(): Promise<void> {
    const isIdle = ({ calls }: Connection): boolean => calls.size === 0;
    while (this.#open.size > 0) {
      const idle = [...this.#open].filter(isIdle);
      // Only the connections keep the process alive: the last may close long before the round ends.
      await delay(DRAIN_ROUND_MS, undefined, { ref: false });
      for (const { socket } of idle.filter(isIdle)) socket.destroy();
    }
  }

  accept(socket: Socket): void {
    if (this.#bySocket.has(socket)) return;
    const source = socket.remoteAddress;
    if (source === undefined || !this.#anonymousBySource.tryTake(source)) return void socket.destroy();
    const connection: Connection = { socket, source, calls: new Set(), challenges: 0 };
    this.#open.add(connection);
    this.#anonymous.add(connection);
    this.attach(connection, socket);
    if (this.#anonymous.size > MAX_ANONYMOUS) this.#evictOldest();
    socket.on("close", () => {
      this.#open.delete(connection);
      for (const call of connection.calls) this.#finish(call);
      if (connection.holder) this.#connections.release(connection.holder);
      else this.#endAnonymity(connection);
    });
  }

  /** Makes this socket, such as the TLS one inside a tunnel, stand for the connection. */
  attach(connection: Connection, socket: Socket): void {
    this.#bySocket.set(socket, connection);
    socket.on("error", () => socket.destroy());
  }

  /** Counts an open connection against its agent. @throws Refusal */
  assign(connection: Connection, { id, ownerId }: Holder): void {
    if (connection.holder) return;
    if (!this.#connections.tryTake({ id, ownerId }))
      throw overloaded("Too many connections are open. Close some, or try again");
    this.#endAnonymity(connection);
    connection.holder = { id, ownerId };
  }

  /** Undefined if too many requests are already waiting behind others. */
  tryBegin(connection: Connection, response: ServerResponse): Call | undefined {
    if (connection.calls.size > 1 && !this.#pipelined.tryTake(connection.source)) return undefined;
    const call = { connection, response };
    connection.calls.add(call);
    response.on("close", () => this.#finish(call));
    return call;
  }

  /** Counts the exchange, and the connection that it came on, against its agent. @throws Refusal */
  admit(connection: Connection, exchange: Exchange): void {
    this.assign(connection, exchange.agent);
    if (!this.#requests.tryTake(exchange.agent)) throw overloaded("Too many requests are under way. Try again");
    exchange.onEnd(() => this.#requests.release(exchange.agent));
  }

  /** Were the newest refused instead, a few addresses that say nothing could keep everybody out. */
  #evictOldest(): void {
    const [oldest] = this.#anonymous;
    if (!oldest) return;
    oldest.socket.destroy();
    this.#endAnonymity(oldest);
  }

  #endAnonymity(connection: Connection): void {
    if (this.#anonymous.delete(connection)) this.#anonymousBySource.release(connection.source);
  }

  #finish(call: Call): void {
    const { calls, source } = call.connection;
    if (!calls.delete(call)) return;
    if (calls.size > 1) this.#pipelined.release(source);
    call.exchange?.end();
  }
}
