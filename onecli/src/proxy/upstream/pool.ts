import type { Socket } from "node:net";
import { TLSSocket } from "node:tls";
import type { FairQueue } from "@humr/lib/limits/fair-queue";
import { Client, type buildConnector, type Dispatcher } from "undici";
import { matchesHost } from "../../match/host.ts";
import type { Dialer, DialOptions } from "../../net/dialer.ts";
import type { ProxyConfig } from "../../settings.ts";
import { Capacity, type Holder } from "../capacity.ts";
import { COST } from "../fairness.ts";
import type { Origin } from "../target.ts";

/** A stream's window is what it can hold in memory when stalled, and what it can carry in one round trip. */
const HTTP2_WINDOWS = { initialWindowSize: 512 * 1024, connectionWindowSize: 4096 * 1024 };

export interface UpstreamLimits {
  /** For the destination's headers. */
  headersTimeout: number;
  /** For silence after them. */
  bodyTimeout: number;
  maxHeaderSize: number;
}

export interface Handler extends Dispatcher.DispatchHandler {
  /** Fails the request and releases it, unless it is over. */
  cancel(code: string): void;
}

interface Lifecycle {
  dial: (signal: AbortSignal) => Promise<Socket>;
  /** Whether it stays open when its last request has ended. */
  isKept: boolean;
  onClose: () => void;
}

/** One connection to a destination. It carries one request at a time, or several if it speaks HTTP/2. */
export class Upstream {
  readonly #client: Client;
  readonly #lifecycle: Lifecycle;
  readonly #closed = new AbortController();
  /** Oldest first. */
  readonly #requests = new Set<Handler>();
  #isHttp2 = false;
  #isFull = false;

  constructor(origin: Origin, limits: UpstreamLimits, lifecycle: Lifecycle) {
    this.#lifecycle = lifecycle;
    this.#client = new Client(origin.url, {
      ...limits,
      connect: (_options, callback) => this.#connect(callback),
      keepAliveMaxTimeout: 30_000,
      h2Options: HTTP2_WINDOWS,
    });
    this.#client.on("drain", () => (this.#isFull = false));
    this.#client.on("disconnect", () => this.#onDisconnect());
  }

  /** Whether a request would start without waiting for another to end. */
  get hasRoom(): boolean {
    return this.#requests.size === 0 || (this.#isHttp2 && !this.#isFull);
  }

  /** Call `release` once for each, however it ends. */
  dispatch(options: Dispatcher.DispatchOptions, handler: Handler): void {
    this.#requests.add(handler);
    this.#isFull = !this.#client.dispatch(options, handler);
  }

  release(handler: Handler): void {
    this.#requests.delete(handler);
    if (this.#requests.size === 0 && !(this.#lifecycle.isKept && this.#client.stats.connected)) this.close();
  }

  /** Cuts the connection, or the attempt to make it. */
  close(): void {
    if (this.#closed.signal.aborted) return;
    this.#closed.abort();
    this.#client.destroy(() => undefined);
    this.#lifecycle.onClose();
  }

  /**
   * After an HTTP/2 GOAWAY, older streams go on and the newest may have been refused. undici would send those again only
   * once the older ones had ended, which can take hours.
   */
  #onDisconnect(): void {
    this.#isHttp2 = false;
    const { running, pending } = this.#client.stats;
    if (running > 0 && pending > 0) for (const refused of [...this.#requests].slice(-pending)) refused.cancel("GOAWAY");
    if (this.#requests.size === 0) this.close();
  }

  #connect(callback: buildConnector.Callback): void {
    this.#lifecycle.dial(this.#closed.signal).then(
      (socket) => {
        this.#isHttp2 = socket instanceof TLSSocket && socket.alpnProtocol === "h2";
        callback(null, socket);
      },
      (error: unknown) => callback(error as Error, null),
    );
  }
}

/**
 * The connections to destinations. Agents never share one: some servers tie a login to its connection, and one agent's
 * streams must not hold up another's. undici's own pools have no bound across destinations.
 */
export class UpstreamPool {
  readonly limits: UpstreamLimits;
  readonly #config: ProxyConfig;
  readonly #dialer: Dialer;
  readonly #queue: FairQueue;
  /** By agent and origin. Past the capacity, a connection is not listed here, and closes after one request. */
  readonly #kept = new Map<string, Upstream[]>();
  readonly #capacity: Capacity;

  constructor(config: ProxyConfig, dialer: Dialer, queue: FairQueue) {
    this.#config = config;
    this.#dialer = dialer;
    this.#queue = queue;
    this.#capacity = new Capacity(config);
    this.limits = {
      headersTimeout: Math.ceil(config.RESPONSE_TIMEOUT_SECONDS * 1000),
      bodyTimeout: Math.ceil(config.IDLE_TIMEOUT_SECONDS * 1000),
      maxHeaderSize: 64 * 1024,
    };
  }

  /** A connection that has room, if there is one. Dispatch on it at once. */
  find(holder: Holder, origin: Origin): Upstream | undefined {
    return this.#kept.get(holder.id + origin.url)?.find(({ hasRoom }) => hasRoom);
  }

  /** A new connection, which dials when it is first dispatched on. */
  open({ id, ownerId }: Holder, origin: Origin): Upstream {
    const [holder, key] = [{ id, ownerId }, id + origin.url];
    const http2 = !this.#config.HTTP1_DESTINATIONS.some((pattern) => matchesHost(pattern, origin.host, origin.port));
    const isKept = this.#capacity.tryTake(holder);
    const upstream = new Upstream(origin, this.limits, {
      dial: (signal) => this.dial(holder, origin, { signal, http2 }),
      isKept,
      onClose: () => isKept && this.#forget(key, holder, upstream),
    });
    if (isKept) this.#kept.set(key, [...(this.#kept.get(key) ?? []), upstream]);
    return upstream;
  }

  /** A bare socket, which is the caller's to close. */
  async dial({ ownerId }: Holder, origin: Origin, options: DialOptions): Promise<Socket> {
    await this.#queue.turn(ownerId, COST.handshake);
    return this.#dialer.dial(origin, options);
  }

  close(): void {
    for (const upstream of [...this.#kept.values()].flat()) upstream.close();
  }

  #forget(key: string, holder: Holder, upstream: Upstream): void {
    this.#capacity.release(holder);
    const others = this.#kept.get(key)?.filter((other) => other !== upstream) ?? [];
    if (others.length > 0) this.#kept.set(key, others);
    else this.#kept.delete(key);
  }
}
