import type { Socket } from "node:net";
import type { Writable } from "node:stream";
import { errorCode } from "@humr/lib/errors";
import { Batch } from "../batch.ts";
import { isWebSocket, type Exchange } from "../exchange.ts";
import type { Outbound } from "../injection.ts";
import { destinationFailure } from "../refusal.ts";
import type { Borrower, Upstream } from "./connection.ts";
import type { UpstreamPool } from "./pool.ts";
import { encodeRequestHead } from "./request-head.ts";
import { writeResponseHead, writeTrailers } from "./response-head.ts";
import { ResponseParser, type ResponseHandler, type ResponseHead } from "./response-parser.ts";
import { UpstreamError } from "./syntax.ts";
import { pour, sendRequest, type UploadListener } from "./upload.ts";
import { Valve, type Source } from "./valve.ts";

/** A header, or one more chunk in a read, takes as long as this much of a body. */
const BYTES_PER_PART = 512;
const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS"]);
const KEEP_IDLE_SECONDS = { unlessTold: 4, atMost: 30, margin: 2 };

const requests = new Batch();
const answers = new Batch();

export interface Forwarding {
  pool: UpstreamPool;
  /** For the destination's headers, from the last byte that was sent. */
  responseMs: number;
  /** For silence after them. */
  idleMs: number;
}

/** Sends the request on, and streams the answer back. It follows no redirect and decodes no body. */
export function forward(forwarding: Forwarding, exchange: Exchange, outbound: Outbound): void {
  new Relay(forwarding, exchange, outbound).start(forwarding.pool.take(exchange.agent, exchange.target.origin));
}

function keepIdleMs(head: ResponseHead): number {
  const { unlessTold, atMost, margin } = KEEP_IDLE_SECONDS;
  const told = /\btimeout=(\d+)/.exec(head.get("keep-alive") ?? "")?.[1];
  return head.keepsAlive ? 1000 * (told ? Math.min(Number(told) - margin, atMost) : unlessTold) : 0;
}

class Relay implements Borrower, ResponseHandler, UploadListener, Source {
  readonly #forwarding: Forwarding;
  readonly #exchange: Exchange;
  readonly #outbound: Outbound;
  readonly #parser: ResponseParser;
  readonly #valve: Valve;
  /** Both are let go of with the connection, which may be another exchange's from then on. */
  #upstream: Upstream | undefined;
  #socket: Socket | undefined;
  #isSent = false;
  #hasHeard = false;
  #isHeld = false;
  /** What the current read has brought. It goes to the agent in one write. */
  #body = "";
  #parts = 0;

  constructor(forwarding: Forwarding, exchange: Exchange, outbound: Outbound) {
    this.#forwarding = forwarding;
    this.#exchange = exchange;
    this.#outbound = outbound;
    this.#parser = new ResponseParser(exchange.target.method, this);
    this.#valve = new Valve(exchange, this);
    exchange.onEnd = () => this.#letGo(0);
  }

  start(upstream: Upstream): void {
    this.#upstream = upstream;
    upstream.lend(this);
  }

  onConnected(socket: Socket): void {
    const exchange = this.#exchange;
    const hop = { isWebSocket: isWebSocket(exchange.request), awaitsContinue: exchange.awaitsContinue };
    this.#socket = socket;
    socket.cork();
    requests.add(() => socket.uncork());
    this.onProgress();
    try {
      sendRequest(exchange, encodeRequestHead(exchange.request, this.#outbound, hop), socket, this);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** While the destination is being held back, its silence is not its fault. The agent's socket has a deadline too. */
  onProgress(): void {
    const { idleMs, responseMs } = this.#forwarding;
    this.#upstream?.allow(this.#isHeld ? Infinity : this.#parser.head ? idleMs : responseMs);
  }

  onSent(): void {
    this.#isSent = true;
  }

  hold(): void {
    this.#isHeld = true;
    this.#socket?.pause();
    this.onProgress();
  }

  release(): void {
    this.#isHeld = false;
    this.#socket?.resume();
    this.onProgress();
  }

  onData(bytes: string): void {
    this.#hasHeard = true;
    this.#parts = 0;
    try {
      this.#parser.read(bytes);
      const weight = bytes.length + this.#parts * BYTES_PER_PART;
      if (this.#parser.head && !this.#parser.isComplete) this.#passOn(weight);
      else this.#exchange.chargeBytes(weight);
      if (this.#parser.isComplete) this.#finish();
    } catch (error) {
      this.#fail(error);
    }
  }

  onHead(head: ResponseHead): void {
    const exchange = this.#exchange;
    this.#parts += head.fields.length;
    if (head.status === 101) this.#switchProtocols(head);
    else if (head.status >= 200) writeResponseHead(exchange, this.#outbound, head);
    else if (head.status === 100) exchange.allowBody();
  }

  onBody(bytes: string): void {
    this.#parts++;
    this.#body += bytes;
  }

  onClosed(error?: unknown): void {
    const { agent, target } = this.#exchange;
    if (error === undefined && this.#parser.end()) this.#finish();
    else if (this.#mayRepeat(error)) this.start(this.#forwarding.pool.open(agent, target.origin));
    else this.#fail(error ?? new UpstreamError("CLOSED_EARLY"));
  }

  /** A destination can close an idle connection just as it is used again. Only what changes nothing is sent twice. */
  #mayRepeat(error: unknown): boolean {
    const { hasBody, target } = this.#exchange;
    const wasStale = this.#upstream?.isReused === true && !this.#hasHeard && errorCode(error) !== "TIMEOUT";
    return wasStale && !hasBody && SAFE_METHODS.has(target.method);
  }

  /** Node sends no body after a 101, so a WebSocket's bytes go to the socket itself. */
  get #sink(): Writable {
    return this.#parser.head?.status === 101 ? this.#exchange.request.socket : this.#exchange.response;
  }

  #switchProtocols(head: ResponseHead): void {
    const exchange = this.#exchange;
    if (!isWebSocket(exchange.request) || head.get("upgrade")?.toLowerCase() !== "websocket" || !this.#socket)
      throw new UpstreamError("UNEXPECTED_UPGRADE");
    writeResponseHead(exchange, this.#outbound, head);
    pour(exchange, exchange.request.socket, this.#socket, this);
  }

  /** With no body yet, this sends the head: the first event of a stream may be long in coming. */
  #passOn(weight: number): void {
    const sink = this.#sink;
    const hasRoom = sink.write(this.#body, "latin1");
    this.#body = "";
    this.onProgress();
    this.#valve.passed(weight, hasRoom ? undefined : sink);
  }

  #finish(): void {
    const { head, trailers, hasSurplus } = this.#parser;
    if (!head) return;
    this.#letGo(this.#isSent && !hasSurplus ? keepIdleMs(head) : 0);
    this.#exchange.discardBody();
    if (trailers.length > 0) writeTrailers(this.#exchange, this.#outbound, head, trailers);
    if (head.status === 101) this.#exchange.request.socket.destroySoon();
    else answers.add(() => this.#exchange.response.end(this.#body, "latin1"));
  }

  #letGo(keepMs: number): void {
    if (this.#isHeld && keepMs > 0) this.release();
    this.#upstream?.release(keepMs);
    this.#upstream = this.#socket = undefined;
  }

  #fail(error: unknown): void {
    this.#exchange.refuse(destinationFailure(this.#exchange.target.origin.host, error));
  }
}
