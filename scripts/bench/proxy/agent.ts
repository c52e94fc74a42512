/** The agent's side of every proxy that is measured. */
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

/** Gives the function that opens a tunnel, with a full TLS handshake and a verified certificate. */
export function tunnelOpener({ proxyPort, upstreamPort, token, ca }: Route): (host?: string) => Promise<Socket> {
  const secureContext = createSecureContext({ ca });
  const login = `Basic ${btoa(`x:${token}`)}`;
  return async (host = "localhost") => {
    const authority = `${host}:${upstreamPort}`;
    const socket = await openPort(proxyPort);
    socket.write(buildRequest(`CONNECT ${authority}`, { Host: authority, "Proxy-Authorization": login }));
    const [answer] = (await once(socket, "data")) as [Buffer];
    if (!answer.includes("HTTP/1.1 200 ")) throw new Error(`The tunnel was refused:\n${answer.toString()}`);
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
