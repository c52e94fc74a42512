import { once } from "node:events";
import WebSocket from "ws";
import { Browser, PUBLIC_URL } from "./browser.ts";

/** `who` is a Browser or a bearer token. */
const headersOf = (who) =>
  typeof who === "string" ? { authorization: `Bearer ${who}` } : { cookie: who.cookieHeader, origin: PUBLIC_URL };

export const whoami = (replica, who) => new Browser(replica).fetch("/whoami", { headers: headersOf(who) });

export const statusOf = async (replica, who) => (await whoami(replica, who)).status;

/** `ended` resolves with the reason that the server gave for closing it. */
export async function openSocket(replica, who, headers = headersOf(who)) {
  const socket = new WebSocket(`${replica.url}/whoami`, { headers });
  await once(socket, "open");
  const ended = new Promise((resolve) => socket.once("close", (_code, reason) => resolve(String(reason))));
  return { ended, isOpen: () => socket.readyState === WebSocket.OPEN };
}
