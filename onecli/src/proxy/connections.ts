import type { Socket } from "node:net";
import { sleep } from "@humr/lib/async";
import { Roster } from "@humr/lib/roster";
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
const DRAIN_ROUND_MS = 1000;

/** An unfinished response. It gets its exchange once its agent is known. */
export interface Pending {
  readonly response: AgentResponse;
  exchange: Exchange | undefined;
}

/** One TCP connection from an agent, and the tunnel inside it if there is one. */
export interface Connection {
  readonly socket: Socket;
  readonly source: string;
  isClosed: boolean;
  /** Aborts when it closes. Only a connection that has had to wait has one. */
  waiting?: AbortController;
  /** Takes it off the list of those without a valid token, and tells whether it was on it. */
  readonly unlist: () => boolean;
  /** Whom it counts against, from its first valid token on. */
  holder?: Holder;
  tunnel?: { origin: Origin; token: string };
  challenges: number;
  /** Its last request went ahead of its turn, which comes at this time. */
  restsUntil: number;
  /** Several only if the agent pipelines. An array, since a Map would make a new table for every few requests. */
  readonly pending: Pending[];
}

function destroy(this: Socket): void {
  this.destroy();
}

/** Node keeps a closed TLS socket until a full garbage collection. Without this, it would keep all that listened too. */
function dropListeners(this: Socket): void {
  this.removeAllListeners().on("error", destroy);
}

/** Keeps the open connections and requests within their limits, and frees all that one held when it closes. */
export class Connections {
  readonly #bySocket = new WeakMap<Socket, Connection>();
  readonly #open = new Roster<Connection>();
  readonly #anonymous = new Roster<Socket>();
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

  /**
   * Closes each connection that carries no request, until none is open. Node's own sweep takes a tunnel that has yet to
   * carry one for busy. One that has just opened gets a round to send it.
   */
  async drain(): Promise<void> {
    const isIdle = ({ pending }: Connection): boolean => pending.length === 0;
    while (this.#open.size > 0) {
      const idle = [...this.#open].filter(isIdle);
      await sleep(DRAIN_ROUND_MS);
      for (const { socket } of idle.filter(isIdle)) socket.destroy();
    }
  }

  accept(socket: Socket): void {
    if (this.#bySocket.has(socket)) return;
    const source = socket.remoteAddress;
    if (source === undefined || !this.#anonymousBySource.tryTake(source)) return void socket.destroy();
    const unlist = this.#anonymous.add(socket);
    const connection: Connection = {
      socket,
      source,
      unlist,
      isClosed: false,
      challenges: 0,
      restsUntil: 0,
      pending: [],
    };
    const forget = this.#open.add(connection);
    this.attach(connection, socket);
    if (this.#anonymous.size > MAX_ANONYMOUS) this.#evictOldest();
    socket.on("close", () => {
      forget();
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
    socket.on("error", destroy).on("close", dropListeners);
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

  /** Were the newest refused instead, a few addresses that say nothing could keep everybody out. */
  #evictOldest(): void {
    const [oldest] = this.#anonymous;
    const connection = oldest && this.of(oldest.destroy());
    if (connection) this.#endAnonymity(connection);
  }

  #endAnonymity(connection: Connection): void {
    if (connection.unlist()) this.#anonymousBySource.release(connection.source);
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
