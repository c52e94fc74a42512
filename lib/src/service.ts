import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo, Socket } from "node:net";
import { Registry } from "prom-client";
import { sleep } from "./async.ts";
import type { Logger } from "./logger.ts";

type ReadinessCheck = () => boolean | Promise<boolean>;

/** What every service runs inside: its log, metrics, readiness, listeners and the order in which it stops. */
export class Service {
  readonly logger: Logger;
  readonly metrics = new Registry();
  readonly #stopping = new AbortController();
  readonly #checks = new Map<string, ReadinessCheck>();
  readonly #servers: Server[] = [];
  readonly #sockets = new Set<Socket>();
  readonly #cleanups: (() => unknown)[] = [];

  constructor(logger: Logger) {
    this.logger = logger;
  }

  /** Aborts when the listeners close. Loops and endless streams should end on it. */
  get stopping(): AbortSignal {
    return this.#stopping.signal;
  }

  /** Cleanups run once the connections have ended, last registered first. */
  onStop(cleanup: () => unknown): void {
    this.#cleanups.push(cleanup);
  }

  /** The service is ready while every check is true. A check that throws is false. */
  readyWhen(name: string, check: ReadinessCheck): void {
    this.#checks.set(name, check);
  }

  async failingChecks(): Promise<string[]> {
    const results = await Promise.allSettled([...this.#checks.values()].map(async (check) => check()));
    const passed = results.map((result) => result.status === "fulfilled" && result.value);
    return [...this.#checks.keys()].filter((_, index) => !passed[index]);
  }

  /** Starts an HTTP or HTTPS server, to be drained on stop. Resolves with its port. */
  async listen(server: Server, port: number, host?: string): Promise<number> {
    server.on("connection", (socket: Socket) => {
      // The proxy hands a socket to its server again after a CONNECT.
      if (this.#sockets.has(socket)) return;
      this.#sockets.add(socket);
      socket.on("close", () => this.#sockets.delete(socket));
    });
    await once(server.listen(port, host), "listening");
    this.#servers.push(server);
    return (server.address() as AddressInfo).port;
  }

  /** From now on each answer ends its connection, so that clients move to another replica before they are cut off. */
  discourageReuse(): void {
    for (const server of this.#servers) {
      server.prependListener("request", (_request, response) => (response.shouldKeepAlive = false));
    }
  }

  /** Lets requests in flight finish for up to `graceMs`, cuts what remains (tunnels and WebSockets too), and cleans up. */
  async stop(graceMs = 0): Promise<void> {
    this.#stopping.abort();
    const servers = this.#servers.splice(0);
    for (const server of servers) server.close();
    for (const deadline = Date.now() + graceMs; this.#sockets.size > 0 && Date.now() < deadline;) {
      await sleep(50);
      for (const server of servers) server.closeIdleConnections();
    }
    for (const socket of this.#sockets) socket.destroy();
    for (const cleanup of this.#cleanups.splice(0).reverse()) {
      try {
        await cleanup();
      } catch (error) {
        this.logger.warn("A cleanup failed", { error });
      }
    }
  }
}
