import type { ServerResponse } from "node:http";
import type { Duplex } from "node:stream";

/** Longer than any call takes, and than the pause between a subscription's pings. */
const SILENCE_MS = 60_000;

/** The way back to whoever asked: a response, or the socket of an upgrade. */
export type Client = ServerResponse | Duplex;

/** Calls the listener once the answer has left this process or the client has gone, and at once if that is past. */
export function onClose(client: Client, listener: () => void): void {
  if (client.destroyed) listener();
  else client.on("close", listener);
}

/** For an answer that is held in memory. A client that reads none of it for a minute is taken to have gone. */
export function cutWhenUnread(response: ServerResponse): void {
  response.setTimeout(SILENCE_MS);
}
