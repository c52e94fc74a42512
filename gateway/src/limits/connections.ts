import type { Server, Socket } from "node:net";
import { Server as TlsServer } from "node:tls";
import { onClose, type Client } from "../http/client.ts";

/** The part of the limit for connections that have never carried a login. Each can hold a request's worth of memory. */
const ANONYMOUS_SHARE = 1 / 4;

const addressesOf = ({ localAddress, remoteAddress, remotePort }: Socket): string =>
  [localAddress, remoteAddress, remotePort].join();

/**
 * Bounds a replica's connections. At the limit, the least recently used one is closed, since refusing new ones would
 * let anyone lock users out by holding idle ones. A connection that is carrying a user's request is never closed.
 */
export class Connections {
  readonly #limit: number;
  /** Those that have never carried a login, least recently used first. */
  readonly #anonymous = new Set<Socket>();
  /** Those that have, and carry no user's request now, in the same order. */
  readonly #idle = new Set<Socket>();
  #count = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  follow(server: Server): void {
    const handshakes = server instanceof TlsServer ? new Map<string, Socket>() : undefined;
    server.on("connection", (socket) => {
      const addresses = handshakes ? addressesOf(socket) : "";
      handshakes?.set(addresses, socket);
      this.#count++;
      socket.once("close", () => {
        this.#count--;
        if (handshakes?.get(addresses) === socket) handshakes.delete(addresses);
      });
      this.#add(socket);
      if (this.#anonymous.size > Math.ceil(this.#limit * ANONYMOUS_SHARE)) closeOldest(this.#anonymous);
      else if (this.#count > this.#limit) closeOldest(this.#idle.size > 0 ? this.#idle : this.#anonymous);
    });
    // Requests refer to the TLS socket, so it replaces the TCP one. Node links the two only by their addresses.
    server.on("secureConnection", (socket: Socket) => {
      const tcpSocket = handshakes?.get(addressesOf(socket));
      if (tcpSocket && this.#anonymous.delete(tcpSocket)) this.#add(socket);
    });
  }

  /** Marks the connection as just used, by a request with no login. */
  noteUse(socket: Socket): void {
    for (const sockets of [this.#anonymous, this.#idle]) if (sockets.delete(socket)) sockets.add(socket);
  }

  /** Keeps the connection open until the client has the answer to a user's request. */
  protect(socket: Socket, client: Client): void {
    if (!this.#idle.delete(socket)) this.#anonymous.delete(socket);
    onClose(client, () => socket.destroyed || this.#idle.add(socket));
  }

  #add(socket: Socket): void {
    this.#anonymous.add(socket);
    socket.once("close", () => this.#anonymous.delete(socket) || this.#idle.delete(socket));
  }
}

function closeOldest(sockets: Set<Socket>): void {
  const [socket] = sockets;
  if (socket && sockets.delete(socket)) socket.destroy();
}
