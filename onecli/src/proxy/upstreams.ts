import { Client } from "undici";
import type { Dialer } from "../net/dialer.ts";
import type { ProxyConfig } from "../settings.ts";
import type { Exchange } from "./exchange.ts";
import { Capacity, type Holder } from "./limits.ts";
import { COST, type Pacer } from "./pacer.ts";
import { MAX_RESPONSE_HEADER_BYTES } from "./response-head.ts";
import type { Origin } from "./target.ts";

/** One connection to a destination, lent to one exchange at a time. */
export interface Upstream {
  readonly client: Client;
  /** The answer is complete, so the connection can serve another request. */
  release: () => void;
  /** Cuts the connection, or the attempt to make it. */
  discard: () => void;
}

/**
 * The connections to destinations. Some servers tie a login to its connection, so agents never share one. undici's own
 * pool is not used, since it has no bound across destinations, and cannot stop a dial that nobody waits for any more.
 */
export class Upstreams {
  readonly #config: ProxyConfig;
  readonly #dialer: Dialer;
  readonly #pacer: Pacer;
  /** By agent and origin, the most recently used last. */
  readonly #idle = new Map<string, Upstream[]>();
  /** Past this, a connection serves one request and closes. */
  readonly #reusable: Capacity;

  constructor(config: ProxyConfig, dialer: Dialer, pacer: Pacer) {
    this.#config = config;
    this.#dialer = dialer;
    this.#pacer = pacer;
    this.#reusable = new Capacity(config);
  }

  take({ agent, target: { origin } }: Exchange): Upstream {
    const key = agent.id + origin.url;
    const idle = this.#idle.get(key);
    if (idle?.length === 1) this.#idle.delete(key);
    return idle?.pop() ?? this.#open(key, { id: agent.id, ownerId: agent.ownerId }, origin);
  }

  close(): void {
    for (const upstream of [...this.#idle.values()].flat()) upstream.discard();
  }

  #open(key: string, holder: Holder, origin: Origin): Upstream {
    const discarded = new AbortController();
    const isReusable = this.#reusable.tryTake(holder);
    const client = this.#createClient(holder, origin, discarded.signal);
    const upstream: Upstream = {
      client,
      release: () => {
        if (!isReusable) upstream.discard();
        else if (!this.#idle.get(key)?.push(upstream)) this.#idle.set(key, [upstream]);
      },
      discard: () => {
        if (discarded.signal.aborted) return;
        client.destroy(() => undefined);
        discarded.abort();
        if (isReusable) this.#reusable.release(holder);
      },
    };
    // One that is lent out when it closes either fails its exchange, or dials again for it.
    client.on("disconnect", () => {
      const idle = this.#idle.get(key);
      if (!idle?.includes(upstream)) return;
      idle.splice(idle.indexOf(upstream), 1);
      if (idle.length === 0) this.#idle.delete(key);
      upstream.discard();
    });
    return upstream;
  }

  #createClient(holder: Holder, origin: Origin, signal: AbortSignal): Client {
    return new Client(origin.url, {
      connect: (_options, callback) => {
        this.#pacer.charge(holder, COST.handshake);
        this.#dialer.dial(origin, signal).then(
          (socket) => callback(null, socket),
          (error: unknown) => callback(error as Error, null),
        );
      },
      allowH2: false,
      headersTimeout: Math.ceil(this.#config.RESPONSE_TIMEOUT_SECONDS * 1000),
      bodyTimeout: Math.ceil(this.#config.IDLE_TIMEOUT_SECONDS * 1000),
      keepAliveMaxTimeout: 30_000,
      maxHeaderSize: MAX_RESPONSE_HEADER_BYTES,
    });
  }
}
