import { PassThrough } from "node:stream";
import { LRUCache } from "lru-cache";
import { Pool, type Dispatcher } from "undici";
import type { Dialer } from "../net/dialer.ts";
import type { ProxyConfig } from "../settings.ts";
import type { Exchange } from "./exchange.ts";
import { forwardOnOwnConnection, isWebSocket, type Timeouts } from "./handshakes.ts";
import type { Outbound } from "./injection.ts";
import { destinationFailure } from "./refusal.ts";
import { MAX_RESPONSE_HEADER_BYTES, writeResponseHead } from "./response-head.ts";

const MAX_POOLS = 2000;

const ENDED = new Error("The exchange has ended");

/** Sends requests on, and streams the answers back. It follows no redirect and decodes no body. */
export class Forwarder {
  readonly #dialer: Dialer;
  readonly #timeouts: Timeouts;
  /** By owner and origin. Some servers tie a login to its connection, so owners never share one. */
  readonly #pools = new LRUCache<string, Pool>({
    max: MAX_POOLS,
    dispose: (pool) => void pool.close().catch(() => undefined),
  });

  constructor(config: ProxyConfig, dialer: Dialer) {
    this.#dialer = dialer;
    this.#timeouts = {
      responseMs: Math.ceil(config.RESPONSE_TIMEOUT_SECONDS * 1000),
      idleMs: Math.ceil(config.IDLE_TIMEOUT_SECONDS * 1000),
    };
  }

  forward(exchange: Exchange, outbound: Outbound): void {
    const { request, target } = exchange;
    if (exchange.awaitsContinue || isWebSocket(request)) {
      forwardOnOwnConnection(exchange, outbound, this.#dialer, this.#timeouts).catch((error: unknown) => {
        exchange.refuse(destinationFailure(target.origin.host, error));
      });
      return;
    }
    // undici destroys the body when the answer comes early, which must not take the agent's connection with it.
    const body = exchange.hasBody ? request.pipe(new PassThrough()) : null;
    const options = { method: target.method, path: outbound.path, headers: outbound.headers, body };
    this.#poolFor(exchange).dispatch(options, new Relay(exchange, outbound));
  }

  async close(): Promise<void> {
    await Promise.all([...this.#pools.values()].map((pool) => pool.destroy()));
  }

  #poolFor({ agent, target }: Exchange): Pool {
    const origin = `${target.origin.secure ? "https" : "http"}://${target.origin.authority}`;
    let pool = this.#pools.get(agent.ownerId + origin);
    if (!pool) {
      pool = new Pool(origin, {
        connect: this.#dialer.connector,
        allowH2: false,
        headersTimeout: this.#timeouts.responseMs,
        bodyTimeout: this.#timeouts.idleMs,
        keepAliveMaxTimeout: 30_000,
        maxHeaderSize: MAX_RESPONSE_HEADER_BYTES,
      });
      this.#pools.set(agent.ownerId + origin, pool);
    }
    return pool;
  }
}

/** Writes undici's callbacks straight to the agent, with no stream between them. */
class Relay implements Dispatcher.DispatchHandler {
  readonly #exchange: Exchange;
  readonly #outbound: Outbound;

  constructor(exchange: Exchange, outbound: Outbound) {
    this.#exchange = exchange;
    this.#outbound = outbound;
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    if (this.#exchange.ended) controller.abort(ENDED);
    else this.#exchange.onEnd = () => controller.abort(ENDED);
  }

  onResponseStart(
    controller: Dispatcher.DispatchController,
    status: number,
    { connection }: Record<string, string | string[] | undefined>,
    statusText?: string,
  ): void {
    if (status < 200) return;
    const rawHeaders = controller.rawHeaders as Buffer[];
    writeResponseHead(this.#exchange, this.#outbound, { status, statusText, rawHeaders, connection });
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    const { response } = this.#exchange;
    if (response.write(chunk) || controller.paused) return;
    controller.pause();
    response.once("drain", () => controller.resume());
  }

  onResponseEnd(
    _controller: Dispatcher.DispatchController,
    trailers: Record<string, string | string[] | undefined>,
  ): void {
    const { response } = this.#exchange;
    this.#exchange.onEnd = undefined;
    if (response.chunkedEncoding) response.addTrailers(trailers);
    response.end();
  }

  onResponseError(_controller: Dispatcher.DispatchController, error: Error): void {
    this.#exchange.refuse(destinationFailure(this.#exchange.target.origin.host, error));
  }
}
