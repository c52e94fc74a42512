import type { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import type { Dispatcher } from "undici";
import type { Dialer } from "../net/dialer.ts";
import type { ProxyConfig } from "../settings.ts";
import type { Exchange } from "./exchange.ts";
import { forwardOnOwnConnection, isWebSocket } from "./handshakes.ts";
import type { Outbound } from "./injection.ts";
import { BYTES_PER_REQUEST, type Pacer } from "./pacer.ts";
import { destinationFailure } from "./refusal.ts";
import { writeResponseHead } from "./response-head.ts";
import { Upstreams, type Upstream } from "./upstreams.ts";

type Headers = Record<string, string | string[] | undefined>;

/** Sends requests on, and streams the answers back. It follows no redirect and decodes no body. */
export class Forwarder {
  readonly #config: ProxyConfig;
  readonly #dialer: Dialer;
  readonly #upstreams: Upstreams;

  constructor(config: ProxyConfig, dialer: Dialer, pacer: Pacer) {
    this.#config = config;
    this.#dialer = dialer;
    this.#upstreams = new Upstreams(config, dialer, pacer);
  }

  forward(exchange: Exchange, outbound: Outbound): void {
    const onError = (error: unknown): void => fail(exchange, error);
    if (exchange.awaitsContinue || isWebSocket(exchange.request)) {
      forwardOnOwnConnection(exchange, outbound, this.#dialer, this.#config).catch(onError);
    } else if (exchange.hasBody) this.#dispatchWithBody(exchange, outbound).catch(onError);
    else this.#dispatch(exchange, outbound, null);
  }

  close(): void {
    this.#upstreams.close();
  }

  async #dispatchWithBody(exchange: Exchange, outbound: Outbound): Promise<void> {
    // Lets the parser read whatever of the body came with the head.
    if (!exchange.request.complete) await setImmediate();
    if (!exchange.ended) this.#dispatch(exchange, outbound, bodyOf(exchange));
  }

  #dispatch(exchange: Exchange, outbound: Outbound, body: Buffer | Readable | null): void {
    const upstream = this.#upstreams.take(exchange);
    exchange.onEnd = upstream.discard;
    const options = { method: exchange.target.method, path: outbound.path, headers: outbound.headers, body };
    upstream.client.dispatch(options, new Relay(exchange, outbound, upstream));
  }
}

const fail = (exchange: Exchange, error: unknown): void =>
  exchange.refuse(destinationFailure(exchange.target.origin.host, error));

/**
 * A small body that is here in full goes in one write. Any other gets a stream of its own, because undici destroys the
 * body when the answer comes early, which must not take the agent's connection with it.
 */
function bodyOf(exchange: Exchange): Buffer | Readable {
  const { request } = exchange;
  const length = Number(request.headers["content-length"]);
  const isHere = length === request.readableLength && length <= BYTES_PER_REQUEST;
  return isHere ? (request.read(length) as Buffer) : exchange.paced(request);
}

/** Writes undici's callbacks straight to the agent, with no stream between them. */
class Relay implements Dispatcher.DispatchHandler {
  readonly #exchange: Exchange;
  readonly #outbound: Outbound;
  readonly #upstream: Upstream;
  /** NaN if the answer does not say. */
  #bytesToCome = NaN;
  #lastChunk: Buffer | undefined;

  constructor(exchange: Exchange, outbound: Outbound, upstream: Upstream) {
    this.#exchange = exchange;
    this.#outbound = outbound;
    this.#upstream = upstream;
  }

  onRequestStart(): void {
    // undici requires this method.
  }

  onResponseStart(
    controller: Dispatcher.DispatchController,
    status: number,
    { connection, "content-length": length }: Headers,
    statusText?: string,
  ): void {
    if (status < 200) return;
    this.#bytesToCome = Number(length);
    const rawHeaders = controller.rawHeaders as Buffer[];
    writeResponseHead(this.#exchange, this.#outbound, { status, statusText, rawHeaders, connection });
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    const exchange = this.#exchange;
    const delayMs = exchange.chargeBytes(chunk.length);
    this.#bytesToCome -= chunk.length;
    if (this.#bytesToCome === 0) {
      // It goes out with the end, which follows at once. A pause would keep open an exchange that the agent sees as over.
      this.#lastChunk = chunk;
      return;
    }
    const hasRoom = exchange.response.write(chunk);
    if ((hasRoom && delayMs === 0) || controller.paused) return;
    controller.pause();
    const goOn = (): void => exchange.after(delayMs, () => controller.resume());
    if (hasRoom) goOn();
    else exchange.response.once("drain", goOn);
  }

  onResponseEnd(_controller: Dispatcher.DispatchController, trailers: Headers): void {
    const { response, ended } = this.#exchange;
    if (ended) return;
    if (response.chunkedEncoding) response.addTrailers(trailers);
    response.end(this.#lastChunk);
    this.#exchange.onEnd = undefined;
    this.#upstream.release();
  }

  onResponseError(_controller: Dispatcher.DispatchController, error: Error): void {
    fail(this.#exchange, error);
  }
}
