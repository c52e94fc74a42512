// The upstream, run in an instance's pod. It works on bare sockets, so that it is not the bottleneck.
import { createServer } from "node:net";

const head = "HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\nContent-Length: 1024\r\n\r\n";
const answer = Buffer.concat([Buffer.from(head), Buffer.alloc(1024, "0123456789abcdef")]);

createServer({ noDelay: true }, (socket) => {
  let unread = "";
  socket.on("error", () => socket.destroy());
  socket.on("data", (chunk) => {
    unread += chunk.toString("latin1");
    if (!unread.endsWith("\r\n\r\n")) return;
    unread = "";
    socket.write(answer);
  });
}).listen(8080);
process.on("SIGTERM", () => process.exit(0));
