import type { ServerResponse } from "node:http";
import type { Duplex } from "node:stream";

/** Longer than any call takes, and than the pause between a subscription's pings. */
const SILENCE_MS = 60_000;

/** Where the answer to a request goes: a response, or the socket of an upgrade. */
export type Client = ServerResponse | Duplex;

/** Calls the listener once the answer has left this process or the client has gone, or at once if it already has. */
export function onClose(client: Client, listener: () => void): void {
  if (client.destroyed) listener();
  else client.on("close", listener);
}

/** Closes the connection of a client that reads nothing for a minute, which frees the answer held for it. */
export function cutWhenUnread(response: ServerResponse): void {
  response.setTimeout(SILENCE_MS);
}
