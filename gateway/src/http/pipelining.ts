import type { RequestListener } from "node:http";
import type { Duplex } from "node:stream";

const MAX_ON_CONNECTION = 32;
const MAX_ON_REPLICA = 512;

/**
 * Starts a pipelined request only once the one before it is answered. Until then Node gives its response no socket and
 * no "close" event, so whatever it held would never be released.
 *
 * Node also queues any number of requests behind an open stream, so a connection with too many waiting is closed.
 */
export function oneAtATime(listener: RequestListener): RequestListener {
  const queues = new WeakMap<Duplex, { length: number }>();
  let total = 0;

  function queueOf(socket: Duplex): { length: number } {
    const known = queues.get(socket);
    if (known) return known;
    const queue = { length: 0 };
    queues.set(socket, queue);
    socket.once("close", () => (total -= queue.length));
    return queue;
  }

  return (request, response) => {
    const { socket } = request;
    if (socket.destroyed) return;
    if (response.socket) {
      listener(request, response);
      return;
    }
    const queue = queueOf(socket);
    queue.length++;
    total++;
    if (queue.length > MAX_ON_CONNECTION || total > MAX_ON_REPLICA) socket.destroy();
    // Node emits this before it has finished attaching the socket, hence the next tick.
    response.once("socket", () =>
      process.nextTick(() => {
        if (socket.destroyed) return;
        queue.length--;
        total--;
        listener(request, response);
      }),
    );
  };
}
