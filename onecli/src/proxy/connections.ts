import type { Socket } from "node:net";
import type { ProxyConfig } from "../settings.ts";
import { Slots } from "../slots.ts";
import type { AgentResponse } from "./agent-request.ts";
import type { Exchange } from "./exchange.ts";
import { Capacity, type Holder } from "./limits.ts";
import { overloaded } from "./refusal.ts";
import type { Origin } from "./target.ts";

/**
 * Of one source address: requests with two or more unanswered ahead of them. One ahead does not count, since a client can
 * have its answer a moment before the response closes.
 */
const MAX_PIPELINED = 64;
/** Connections that have shown no valid token, of all addresses. */
const MAX_ANONYMOUS = 1024;

/** An unfinished response. It gets its exchange once its agent is known. */
export interface Pending {
  readonly response: AgentResponse;
  exchange: Exchange | undefined;
}

/** One TCP connection from an agent, and the tunnel inside it if there is one. */
export interface Connection {
  readonly source: string;
  isClosed: boolean;
  /** Aborts when it closes. Only a connection that has had to wait has one. */
  waiting?: AbortController;
  /** Whom it counts against, from its first valid token on. */
  holder?: Holder;
  tunnel?: { origin: Origin; token: string };
  challenges: number;
  /** Its last request went ahead of its turn, which comes at this time. */
  restsUntil: number;
  /** Several only if the agent pipelines. An array, since a Map would make a new table for every few requests. */
  readonly pending: Pending[];
}

/** Keeps the open connections and requests within their limits, and frees all that one held when it closes. */
export class Connections {
  readonly #bySocket = new WeakMap<Socket, Connection>();
  readonly #open = new Set<Connection>();
  /** The oldest first. */
  readonly #anonymous = new Map<Connection, Socket>();
  readonly #anonymousBySource: Slots;
  readonly #pipelined = new Slots(MAX_PIPELINED);
  readonly #connections: Capacity;
  readonly #requests: Capacity;

  constructor(config: ProxyConfig) {
    // Above the agent's limit, so that an agent at its limit is told so instead of being cut off.
    this.#anonymousBySource = new Slots(config.MAX_CONNECTIONS_PER_AGENT + 64);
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
    return [...this.#open].flatMap(({ pending }) => pending.flatMap(({ exchange }) => exchange ?? []));
  }

  accept(socket: Socket): void {
    if (this.#bySocket.has(socket)) return;
    const source = socket.remoteAddress;
    if (source === undefined || !this.#anonymousBySource.tryTake(source)) return void socket.destroy();
    const connection: Connection = { source, isClosed: false, challenges: 0, restsUntil: 0, pending: [] };
    this.#open.add(connection);
    this.#anonymous.set(connection, socket);
    // Were the newest refused instead, a few addresses that say nothing could keep everybody out.
    for (const [oldest, oldestSocket] of this.#anonymous) {
      if (this.#anonymous.size <= MAX_ANONYMOUS) break;
      this.#endAnonymity(oldest);
      oldestSocket.destroy();
    }
    this.attach(connection, socket);
    socket.once("close", () => {
      this.#open.delete(connection);
      connection.isClosed = true;
      connection.waiting?.abort("closed");
      for (const held of [...connection.pending]) this.#finish(connection, held);
      if (connection.holder) this.#connections.release(connection.holder);
      else this.#endAnonymity(connection);
    });
  }

  /** Makes this socket, such as the TLS one inside a tunnel, stand for the connection. */
  attach(connection: Connection, socket: Socket): void {
    this.#bySocket.set(socket, connection);
    socket.on("error", () => socket.destroy());
  }

  /** Call it only while the connection is open. @throws Refusal */
  assign(connection: Connection, { id, ownerId }: Holder): void {
    if (connection.holder) return;
    if (!this.#connections.tryTake({ id, ownerId }))
      throw overloaded("Too many connections are open. Close some, or try again");
    this.#endAnonymity(connection);
    connection.holder = { id, ownerId };
  }

  /** Holds the response until it closes, unless too many are waiting behind others. */
  tryHold(connection: Connection, response: AgentResponse): Pending | undefined {
    if (connection.pending.length > 1 && !this.#pipelined.tryTake(connection.source)) return undefined;
    const held = { response, exchange: undefined };
    connection.pending.push(held);
    response.on("close", () => this.#finish(connection, held));
    return held;
  }

  /** @throws Refusal */
  begin(connection: Connection, held: Pending, exchange: Exchange): void {
    this.assign(connection, exchange.agent);
    if (!this.#requests.tryTake(exchange.agent)) throw overloaded("Too many requests are under way. Try again");
    held.exchange = exchange;
  }

  #endAnonymity(connection: Connection): void {
    if (this.#anonymous.delete(connection)) this.#anonymousBySource.release(connection.source);
  }

  #finish({ pending, source }: Connection, held: Pending): void {
    const index = pending.indexOf(held);
    if (index < 0) return;
    pending.splice(index, 1);
    if (pending.length > 1) this.#pipelined.release(source);
    const { exchange } = held;
    if (!exchange) return;
    this.#requests.release(exchange.agent);
    exchange.end();
  }
}
