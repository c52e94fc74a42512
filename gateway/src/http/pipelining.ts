import type { RequestListener } from "node:http";
import type { Duplex } from "node:stream";

const MAX_ON_CONNECTION = 32;
const MAX_ON_REPLICA = 512;

/**
 * Starts a pipelined request only when the one before it is answered, since until then its response is never told that
 * the connection closed. Node would queue any number of them behind a stream, so a connection with too many is cut.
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
    // Node is still handing the socket over when it emits this.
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
