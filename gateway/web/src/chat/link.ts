import type { SetSessionConfigOptionRequest, SetSessionModeRequest } from "@agentclientprotocol/sdk";
import { MAX_MESSAGE_BYTES, type Requests } from "@humr/lib/runtime/conversations";
import { ExplainedError } from "../api/errors.ts";
import { formatBytes } from "../format.ts";
import { Observable } from "./observable.ts";
import { messageSchema, type Message } from "./wire.ts";

const RETRY_MS = [250, 500, 1000, 2000, 4000, 8000];
/** The gateway waits up to two minutes for an instance to wake. */
const CONNECT_MS = 130_000;
const PING_MS = 15_000;
const SILENCE_MS = 15_000;
const REQUEST_MS = 30_000;
/** For a request that may have to wake the instance and start its agent. */
export const STARTING_MS = 300_000;
/** A socket that brings more than this, or keeps the page this busy, is dropped. The next takes up where it was. */
const FLOOD = { windowMs: 2000, busyMs: 1200, bytes: 64 * 1024 * 1024, leastFrameBytes: 1024 };

/** Each may be sent again when its answer was lost. */
type Params = { [Method in keyof Requests]: Requests[Method]["params"] } & {
  "session/delete": { sessionId: string };
  "session/set_mode": SetSessionModeRequest;
  "session/set_config_option": SetSessionConfigOptionRequest;
};

/** The runtime answered, and said no. */
export class RefusedError extends ExplainedError {
  readonly code: number;

  constructor({ code, message }: { code: number; message: string }) {
    super(message);
    this.code = code;
  }
}

interface Pending {
  frame: string;
  settle: (outcome: { result?: unknown } | Error) => void;
}

/** `down` is between two attempts, or during any but the first. */
export type LinkStatus = "paused" | "connecting" | "open" | "down";

function parse(data: unknown): Message | undefined {
  if (typeof data !== "string" || data.length > MAX_MESSAGE_BYTES) return undefined;
  try {
    return messageSchema.safeParse(JSON.parse(data)).data;
  } catch {
    return undefined;
  }
}

/** JSON-RPC to an instance's runtime, over a socket that is opened again whenever it breaks or falls silent. */
export class Link {
  readonly status = new Observable<LinkStatus>("paused");
  readonly #url: string;
  readonly #pending = new Map<number, Pending>();
  readonly #listeners = new Set<(method: string, params: unknown) => void>();
  #socket: WebSocket | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #lastId = 0;
  #failures = 0;
  #heardAt = 0;
  #load = { since: 0, busyMs: 0, bytes: 0 };
  #closing = false;

  constructor(url: string) {
    this.#url = url;
  }

  /** Connects now if it is paused or waits to try again, and otherwise makes sure that the socket works. */
  resume(): void {
    this.#closing = false;
    if (!this.#socket) this.#connect();
    else if (this.status.get() === "open") this.#ping();
  }

  /** Lets go of the socket, and so of the instance, once every request has its answer. */
  pause(): void {
    this.#closing = true;
    if (this.#pending.size === 0) this.#drop("paused");
  }

  onNotification(listener: (method: string, params: unknown) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Calls the listener for each new socket, and at once if there is one. */
  onOpen(listener: () => void): () => void {
    const check = (): void => {
      if (this.status.get() === "open") listener();
    };
    check();
    return this.status.subscribe(check);
  }

  /**
   * Waits for a socket, and is sent on each until it is answered.
   * @throws ExplainedError
   */
  request<Method extends keyof Params>(method: Method, params: Params[Method], ms = REQUEST_MS): Promise<unknown> {
    const id = ++this.#lastId;
    const frame = JSON.stringify({ jsonrpc: "2.0", id, method, params });
    if (new Blob([frame]).size > MAX_MESSAGE_BYTES) {
      return Promise.reject(new ExplainedError(`A message may have ${formatBytes(MAX_MESSAGE_BYTES)} at most.`));
    }
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => settle(new ExplainedError("The instance did not answer in time.")), ms);
      const settle: Pending["settle"] = (outcome) => {
        clearTimeout(timer);
        this.#pending.delete(id);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome.result);
        // Its caller may have a next one, as after creating a conversation.
        setTimeout(() => this.#closing && this.pause());
      };
      this.#pending.set(id, { frame, settle });
      if (this.status.get() === "open") this.#socket?.send(frame);
    });
  }

  /** Never sent twice or later, when it could stop another turn. */
  cancel(sessionId: string): void {
    if (this.status.get() === "open") this.#send({ method: "session/cancel", params: { sessionId } });
  }

  /** A new socket follows nothing, so this needs no answer. */
  unfollow(sessionId: string): void {
    if (this.status.get() === "open")
      this.#send({ id: ++this.#lastId, method: "session/close", params: { sessionId } });
  }

  #send(message: object): void {
    this.#socket?.send(JSON.stringify({ jsonrpc: "2.0", ...message }));
  }

  #after(ms: number, task: () => void): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(task, ms);
  }

  #connect(): void {
    if (this.status.get() === "paused") this.status.set("connecting");
    const socket = new WebSocket(this.#url);
    this.#socket = socket;
    this.#after(CONNECT_MS, () => this.#retry());
    socket.onopen = () => {
      this.#after(SILENCE_MS, () => this.#retry());
      this.#send({ id: 0, method: "initialize", params: { protocolVersion: 1, clientCapabilities: {} } });
    };
    socket.onclose = () => this.#retry();
    socket.onmessage = ({ data }: MessageEvent<unknown>) => this.#receive(data);
  }

  #drop(status: LinkStatus): void {
    clearTimeout(this.#timer);
    if (this.#socket) this.#socket.onopen = this.#socket.onclose = this.#socket.onmessage = null;
    this.#socket?.close();
    this.#socket = undefined;
    this.status.set(status);
  }

  #retry(): void {
    this.#drop("down");
    const ms = RETRY_MS[Math.min(this.#failures++, RETRY_MS.length - 1)] ?? 0;
    this.#after(ms * (1 - Math.random() / 4), () => this.#connect());
  }

  #ping(): void {
    const sentAt = performance.now();
    const unsent = this.#socket?.bufferedAmount ?? 0;
    this.#send({ id: ++this.#lastId, method: "_humr/ping", params: {} });
    this.#after(SILENCE_MS, () => {
      // On a slow line the ping waits behind a large message.
      const sending = (this.#socket?.bufferedAmount ?? 0) < unsent;
      if (this.#heardAt < sentAt && !sending) {
        this.#retry();
        return;
      }
      // Only a socket that has lasted counts as a success, or one that breaks at once would be tried without pause.
      this.#failures = 0;
      this.#ping();
    });
  }

  #receive(data: unknown): void {
    this.#heardAt = performance.now();
    if (this.#heardAt - this.#load.since > FLOOD.windowMs) this.#load = { since: this.#heardAt, busyMs: 0, bytes: 0 };
    this.#dispatch(parse(data) ?? {});
    this.#load.busyMs += performance.now() - this.#heardAt;
    this.#load.bytes += Math.max(FLOOD.leastFrameBytes, typeof data === "string" ? data.length : FLOOD.bytes);
    if (this.#load.bytes > FLOOD.bytes || this.#load.busyMs > FLOOD.busyMs) this.#retry();
  }

  #dispatch({ id, method, params, result, error }: Message): void {
    if (method !== undefined) for (const listener of this.#listeners) listener(method, params);
    else if (id === 0 && !error) this.#greeted();
    else if (id !== undefined) this.#pending.get(id)?.settle(error ? new RefusedError(error) : { result });
  }

  #greeted(): void {
    if (this.status.get() === "open") return;

    for (const { frame } of this.#pending.values()) this.#socket?.send(frame);
    this.#after(PING_MS, () => this.#ping());
    this.status.set("open");
  }
}
