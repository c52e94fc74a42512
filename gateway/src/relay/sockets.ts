import { Socket } from "node:net";
import { finished, type Duplex } from "node:stream";
import type { Visit } from "./visits.ts";

const KEEP_ALIVE_MS = 30_000;

export interface Upgraded {
  socket: Duplex;
  /** What was read past the HTTP head. */
  head?: Buffer;
}

/** Accepts the client's upgrade with the given names and values, and joins it to the upstream until either ends. */
export function splice(visit: Visit, client: Upgraded, upstream: Upgraded, headers: readonly string[]): void {
  const lines = headers.map((text, index) => (index % 2 === 0 ? `${text}: ` : `${text}\r\n`));
  client.socket.write(`HTTP/1.1 101 Switching Protocols\r\nconnection: Upgrade\r\n${lines.join("")}\r\n`, "latin1");
  const cut = (): void => {
    client.socket.destroy();
    upstream.socket.destroy();
  };
  const join = ({ socket, head }: Upgraded, to: Duplex): void => {
    if (socket instanceof Socket) socket.setTimeout(0).setKeepAlive(true, KEEP_ALIVE_MS);
    if (head?.length) to.write(head);
    socket.pipe(to, { end: false });
    // No half-open sockets, but what was sent before the end still arrives.
    finished(socket, { writable: false }, (error) => (error ? cut() : void to.end(cut)));
  };
  join(client, upstream.socket);
  join(upstream, client.socket);
  visit.onEnd(cut);
}
