import type { Socket } from "node:net";
import { UpstreamError } from "./syntax.ts";

/** Whoever has the connection for one request. */
export interface Borrower {
  onConnected(socket: Socket): void;
  onData(bytes: string): void;
  /** Without an error, the destination ended it in good order. */
  onClosed(error?: unknown): void;
}

export interface Keeper {
  dial(signal: AbortSignal, onData: (bytes: string) => void): Promise<Socket>;
  /** Gives whether it is kept. */
  keep(): boolean;
  forget(): void;
}

/** One connection to a destination, lent to one exchange at a time. */
export class Upstream {
  /** It has been idle, so the destination may have closed it just now. */
  isReused = false;
  readonly #keeper: Keeper;
  readonly #dialling = new AbortController();
  #socket: Socket | undefined;
  #borrower: Borrower | undefined;
  #isClosed = false;
  #msLeft = Infinity;

  constructor(keeper: Keeper) {
    this.#keeper = keeper;
  }

  lend(borrower: Borrower): void {
    this.#borrower = borrower;
    if (this.#socket) borrower.onConnected(this.#socket);
    else this.#dial().catch((error: unknown) => this.#close(error));
  }

  /** Replaces the deadline. Until there is a socket, the dialer has its own. */
  allow(ms: number): void {
    this.#msLeft = ms;
  }

  /** One clock counts down for all connections, which spares each request the timers. */
  tick(ms: number): void {
    if (this.#msLeft <= 0) this.#close(new UpstreamError("TIMEOUT"));
    this.#msLeft -= ms;
  }

  /** The exchange is complete, so the connection can serve another for so long. */
  release(idleMs: number): void {
    this.#borrower = undefined;
    this.isReused = true;
    if (!this.#isClosed && idleMs > 0 && this.#keeper.keep()) this.allow(idleMs);
    else this.#close();
  }

  /** Cuts the connection, or the attempt to make it. The borrower hears no more. */
  discard(): void {
    this.#borrower = undefined;
    this.#close();
  }

  async #dial(): Promise<void> {
    const socket = await this.#keeper.dial(this.#dialling.signal, (bytes) => {
      if (this.#socket && this.#borrower) this.#borrower.onData(bytes);
      else this.#close(new UpstreamError("ANSWER_WITHOUT_REQUEST"));
    });
    if (this.#isClosed) return void socket.destroy();
    this.#socket = socket
      .on("end", () => this.#close())
      .on("error", (error) => this.#close(error))
      .on("close", () => this.#close(new UpstreamError("CLOSED_EARLY")));
    this.#borrower?.onConnected(socket);
  }

  #close(error?: unknown): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    if (this.#socket) this.#socket.destroy();
    else this.#dialling.abort();
    this.#keeper.forget();
    this.#borrower?.onClosed(error);
  }
}
