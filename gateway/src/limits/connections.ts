import type { Server, Socket } from "node:net";
import { Server as TlsServer } from "node:tls";
import { onClose, type Client } from "../http/client.ts";

/** Of the limit, for connections that have never carried a login. Each can hold a request's worth of memory. */
const UNPROVEN_SHARE = 1 / 4;

const endsOf = ({ localAddress, remoteAddress, remotePort }: Socket): string =>
  [localAddress, remoteAddress, remotePort].join();

/**
 * Bounds a replica's connections. Refusing new ones would let anyone shut the door by holding idle ones, so a new one
 * takes the place of the longest unused. One that carries a user's request is never closed for that.
 */
export class Connections {
  readonly #limit: number;
  /** Both have the longest unused first. */
  readonly #unproven = new Set<Socket>();
  readonly #idle = new Set<Socket>();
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
      socket.once("close", () => {
        this.#count--;
        if (handshakes?.get(ends) === socket) handshakes.delete(ends);
      });
      this.#add(socket);
      if (this.#unproven.size > Math.ceil(this.#limit * UNPROVEN_SHARE)) closeFirst(this.#unproven);
      else if (this.#count > this.#limit) closeFirst(this.#idle.size > 0 ? this.#idle : this.#unproven);
    });
    // Requests name the TLS socket, and Node gives no way from that to the one beneath it.
    server.on("secureConnection", (socket: Socket) => {
      const beneath = handshakes?.get(endsOf(socket));
      if (beneath && this.#unproven.delete(beneath)) this.#add(socket);
    });
  }

  /** For a request with no login. */
  noteUse(socket: Socket): void {
    for (const sockets of [this.#unproven, this.#idle]) if (sockets.delete(socket)) sockets.add(socket);
  }

  /** For a user's request. Keeps the connection until the client has its answer. */
  keep(socket: Socket, client: Client): void {
    if (!this.#idle.delete(socket)) this.#unproven.delete(socket);
    onClose(client, () => socket.destroyed || this.#idle.add(socket));
  }

  #add(socket: Socket): void {
    this.#unproven.add(socket);
    socket.once("close", () => this.#unproven.delete(socket) || this.#idle.delete(socket));
  }
}

function closeFirst(sockets: Set<Socket>): void {
  const [socket] = sockets;
  if (socket && sockets.delete(socket)) socket.destroy();
}
