// Works on bare sockets, since node:http would cost about as much as the relays that are measured in front of it.
import { createServer, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { readMessages } from "./messages.ts";
import { KILOBYTE, type UpstreamOptions } from "./upstream.ts";

const { port, tls, requires = "" } = JSON.parse(process.env.UPSTREAM ?? "") as UpstreamOptions & { port: number };

const HEAD = `HTTP/1.1 200 OK\r\nDate: ${new Date().toUTCString()}\r\nContent-Type: text/plain\r\nContent-Length: 1024\r\n\r\n`;
const GOOD = Buffer.concat([Buffer.from(HEAD), KILOBYTE]);
const BAD = Buffer.from("HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n");

function serve(socket: Socket): void {
  socket.setNoDelay().on("error", () => socket.destroy());
  readMessages(socket, (head, body) => {
    const isWhole = head.startsWith("GET ") || body.equals(KILOBYTE);
    socket.write(isWhole && head.includes(requires) ? GOOD : BAD);
  });
}

(tls ? createTlsServer(tls, serve) : createServer(serve)).listen(port, "127.0.0.1");
