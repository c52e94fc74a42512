/** The agent's side of every proxy that is measured. */
import { hash } from "node:crypto";
import { once } from "node:events";
import type { Socket } from "node:net";
import { connect, createSecureContext } from "node:tls";
import { buildRequest, openPort } from "../load.ts";

/** The upstream refuses a request without it. */
export const CREDENTIAL = "sk-bench-0123456789abcdef0123456789abcdef";

export interface Route {
  proxyPort: number;
  upstreamPort: number;
  token: string;
  ca: string;
}

export class TunnelRefused extends Error {}

/** Gives the function that opens a tunnel, with a full TLS handshake and a verified certificate. */
export function tunnelOpener({ proxyPort, upstreamPort, token, ca }: Route): (host?: string) => Promise<Socket> {
  const secureContext = createSecureContext({ ca });
  const login = `Basic ${btoa(`x:${token}`)}`;
  // Each agent has an address of its own, as its pod would.
  const address = [127, ...hash("sha256", token, "buffer").subarray(0, 2), 2].join(".");
  return async (host = "localhost") => {
    const authority = `${host}:${upstreamPort}`;
    const socket = await openPort(proxyPort, address);
    socket.write(buildRequest(`CONNECT ${authority}`, { Host: authority, "Proxy-Authorization": login }));
    const [answer] = (await once(socket, "data")) as [Buffer];
    if (!answer.includes("HTTP/1.1 200 ")) {
      socket.destroy();
      throw new TunnelRefused(answer.toString());
    }
    const tunnel = connect({ socket, servername: host, secureContext });
    await once(tunnel, "secureConnect");
    return tunnel;
  };
}

/** A GET, or with a body a POST. */
export function agentRequest(upstreamPort: number, body?: Buffer): Buffer {
  const headers = {
    Host: `localhost:${upstreamPort}`,
    "User-Agent": "bench",
    Accept: "*/*",
    Authorization: "Bearer humr:sentinel",
  };
  return buildRequest(`${body ? "POST" : "GET"} /v1/items/42?view=full`, headers, body);
}
