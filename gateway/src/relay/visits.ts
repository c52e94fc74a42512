import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { Counts } from "@humr/lib/limits/counts";
import type { Service } from "@humr/lib/service";
import { Gauge } from "prom-client";
import type { Authenticator, Caller } from "../auth/authenticator.ts";
import { ApiError, rateLimited } from "../errors.ts";
import { onClose, type Client } from "../http/client.ts";

/** Why a visit ends when its client has gone. It is never sent. */
const CLOSED = new ApiError("Conflict", "The connection was closed.");

/** One user's request, stream or socket. It ends when the client's side closes, or when their login does. */
export class Visit {
  readonly caller: Caller;
  /** Whether it may finish while the replica stops. False for endless streams, whose clients must reconnect elsewhere. */
  drains = true;
  #listeners: ((why: ApiError) => void)[] = [];
  #why: ApiError | undefined;

  constructor(caller: Caller) {
    this.caller = caller;
  }

  /** Calls the listener once, and at once if the visit is over. */
  onEnd(listener: (why: ApiError) => void): void {
    if (this.#why) listener(this.#why);
    else this.#listeners.push(listener);
  }

  /** A new signal that aborts when the visit ends. */
  signal(): AbortSignal {
    const controller = new AbortController();
    this.onEnd((why) => controller.abort(why));
    return controller.signal;
  }

  throwIfEnded(): void {
    if (this.#why) throw this.#why;
  }

  end(why: ApiError): void {
    this.#why ??= why;
    for (const listener of this.#listeners.splice(0)) listener(why);
  }
}

/** Authenticates long-lived requests and sockets, and bounds how many each user has open. */
export class Visits {
  readonly #authenticator: Authenticator;
  readonly #limit: number;
  readonly #stopping: AbortSignal;
  readonly #open = new Counts();

  constructor(authenticator: Authenticator, limit: number, { metrics, stopping }: Service) {
    this.#authenticator = authenticator;
    this.#limit = limit;
    this.#stopping = stopping;
    const gauge = new Gauge({
      name: "humr_gateway_open_connections",
      help: "Open requests and sockets of the relay, logs, terminals and /k8s",
      registers: [metrics],
      collect: (): void => gauge.set(this.#open.total),
    });
  }

  /** @throws ApiError */
  async ofRequest(request: IncomingMessage, response: ServerResponse): Promise<Visit> {
    return this.#begin(await this.#authenticator.authenticate(request), response);
  }

  /** @throws ApiError */
  async ofSocket(request: IncomingMessage, socket: Duplex): Promise<Visit> {
    const visit = this.#begin(await this.#authenticator.authenticate(request), socket);
    visit.drains = false;
    return visit;
  }

  #begin(caller: Caller, client: Client): Visit {
    if (client.destroyed) throw CLOSED;
    const { label: ownerLabel } = caller.owner;
    if (this.#open.of(ownerLabel) >= this.#limit) {
      throw rateLimited(`You may have ${this.#limit} requests, streams and sockets open at once. Close some.`);
    }
    this.#open.take(ownerLabel);
    const visit = new Visit(caller);
    const stopWatching = caller.onEnd((why) => {
      if (!visit.drains || !this.#stopping.aborted) visit.end(why);
    });
    onClose(client, () => {
      stopWatching();
      this.#open.release(ownerLabel);
      visit.end(CLOSED);
    });
    return visit;
  }
}
