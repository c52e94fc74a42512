import type { WebSocket } from "ws";

/** Often enough that no ingress takes the socket for idle. */
const PING_MS = 25_000;
const MAX_BUFFERED_BYTES = 256 * 1024;

/** Drops a peer that has vanished, which would keep an agent awake for good. The socket must have `autoPong` off. */
export function keepAlive(socket: WebSocket): void {
  let answered = true;
  socket.on("pong", () => (answered = true));
  // Left to itself, the library would queue pongs without bound for a peer that pings and never reads.
  socket.on("ping", (data) => {
    if (socket.bufferedAmount < MAX_BUFFERED_BYTES) socket.pong(data);
  });
  const timer = setInterval(() => {
    // A paused socket reads no pongs, so it is spared. If its peer has gone, writing the ping closes it.
    if (!answered && !socket.isPaused) socket.terminate();
    answered = false;
    socket.ping();
  }, PING_MS);
  socket.on("close", () => clearInterval(timer));
}
