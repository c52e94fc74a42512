import type { Dialer } from "../../net/dialer.ts";
import type { ProxyConfig } from "../../settings.ts";
import { Capacity, type Holder } from "../limits.ts";
import { COST, type Pacer } from "../pacer.ts";
import type { Origin } from "../target.ts";
import { Upstream } from "./connection.ts";

const TICK_MS = 500;

/** The connections to destinations. Some servers tie a login to its connection, so agents never share one. */
export class UpstreamPool {
  readonly #dialer: Dialer;
  readonly #pacer: Pacer;
  readonly #open = new Set<Upstream>();
  /** By agent and origin, the most recently used last. */
  readonly #idle = new Map<string, Upstream[]>();
  /** Past this, a connection serves one request and closes. */
  readonly #reusable: Capacity;
  readonly #clock = setInterval(() => this.#open.forEach((upstream) => upstream.tick(TICK_MS)), TICK_MS).unref();

  constructor(config: ProxyConfig, dialer: Dialer, pacer: Pacer) {
    this.#dialer = dialer;
    this.#pacer = pacer;
    this.#reusable = new Capacity(config);
  }

  take(holder: Holder, origin: Origin): Upstream {
    return this.#idle.get(holder.id + origin.url)?.pop() ?? this.open(holder, origin);
  }

  /** A new one, even if others are idle. */
  open({ id, ownerId }: Holder, origin: Origin): Upstream {
    const [holder, key] = [{ id, ownerId }, id + origin.url];
    const isReusable = this.#reusable.tryTake(holder);
    const upstream = new Upstream({
      dial: (signal, onData) => {
        this.#pacer.charge(holder, COST.handshake);
        return this.#dialer.dial(origin, { signal, onData });
      },
      keep: () => {
        if (isReusable && !this.#idle.get(key)?.push(upstream)) this.#idle.set(key, [upstream]);
        return isReusable;
      },
      forget: () => {
        this.#open.delete(upstream);
        if (isReusable) this.#reusable.release(holder);
        const others = this.#idle.get(key)?.filter((other) => other !== upstream) ?? [];
        if (others.length > 0) this.#idle.set(key, others);
        else this.#idle.delete(key);
      },
    });
    this.#open.add(upstream);
    return upstream;
  }

  close(): void {
    clearInterval(this.#clock);
    for (const upstream of this.#open) upstream.discard();
  }
}
