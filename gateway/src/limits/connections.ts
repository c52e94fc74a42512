import type { Server, Socket } from "node:net";
import { Server as TlsServer } from "node:tls";
import { onClose, type Client } from "../http/client.ts";

const endsOf = ({ localAddress, remoteAddress, remotePort }: Socket): string =>
  [localAddress, remoteAddress, remotePort].join();

/**
 * Bounds a replica's connections. Refusing new ones would let anyone shut the door by holding idle ones, so a new one
 * takes the place of the longest unused. One that carries a user's request is never closed for that.
 */
export class Connections {
  readonly #limit: number;
  /** Longest unused first. */
  readonly #spare = new Set<Socket>();
  #count = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  follow(server: Server): void {
    const handshakes = server instanceof TlsServer ? new Map<string, Socket>() : undefined;
    server.on("connection", (socket) => {
      const ends = handshakes ? endsOf(socket) : "";
      handshakes?.set(ends, socket);
      this.#count++;
      this.#addSpare(socket);
      socket.once("close", () => {
        this.#count--;
        if (handshakes?.get(ends) === socket) handshakes.delete(ends);
      });
      if (this.#count > this.#limit) this.#closeOneSpare();
    });
    // Requests name the TLS socket, and Node gives no way from that to the one beneath it.
    server.on("secureConnection", (socket: Socket) => {
      const beneath = handshakes?.get(endsOf(socket));
      if (beneath && this.#spare.delete(beneath)) this.#addSpare(socket);
    });
  }

  noteUse(socket: Socket): void {
    if (this.#spare.delete(socket)) this.#spare.add(socket);
  }

  /** Keeps the connection until the client has its answer. */
  keep(socket: Socket, client: Client): void {
    this.#spare.delete(socket);
    onClose(client, () => socket.destroyed || this.#spare.add(socket));
  }

  #addSpare(socket: Socket): void {
    this.#spare.add(socket.once("close", () => this.#spare.delete(socket)));
  }

  #closeOneSpare(): void {
    const [socket] = this.#spare;
    if (socket && this.#spare.delete(socket)) socket.destroy();
  }
}
