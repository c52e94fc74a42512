/**
 * A request that waits for its turn is copied by every garbage collection meanwhile, and hundreds of them make the pauses
 * that other agents feel. So a cheap request goes at once, and the next one on its tunnel waits unread in the kernel.
 */
import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { Connection } from "./connections.ts";

const MAX_COST = 2;

/** Gives false if the request must wait itself. Outside a tunnel it must, since the next can take a new connection. */
export function restAfter(connection: Connection, response: ServerResponse, cost: number, delayMs: number): boolean {
  const now = performance.now();
  if (!connection.tunnel || cost > MAX_COST || now < connection.restsUntil) return false;
  connection.restsUntil = now + delayMs;
  response.once("close", () => {
    const { socket } = response.req;
    const leftMs = connection.restsUntil - performance.now();
    if (leftMs > 0 && connection.pending.length === 0) setTimeout(wake, leftMs, connection, socket.pause()).unref();
  });
  return true;
}

function wake(connection: Connection, socket: Socket): void {
  connection.restsUntil = 0;
  socket.resume();
}
