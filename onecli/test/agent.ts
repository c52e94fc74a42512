/** An agent's side of the proxy, down to the socket. */
import { once } from "node:events";
import { Agent, request as httpRequest } from "node:http";
import { connect, isIP } from "node:net";
import { connect as connectTls } from "node:tls";
import { tryParseJson } from "@humr/lib/json";

export const proxyAuthorization = (token) => `Basic ${btoa(`x:${token}`)}`;

export async function readAnswer(response) {
  const body = Buffer.concat(await response.toArray());
  const { statusCode: status, headers } = response;
  return { status, headers, response, body, text: body.toString(), json: tryParseJson(body.toString()) };
}

/** Sends CONNECT, and gives the proxy's status and headers with the socket. */
export async function sendConnect({ port }, token, authority) {
  const headers = { connection: "keep-alive", ...(token && { "proxy-authorization": proxyAuthorization(token) }) };
  const request = httpRequest({ host: "127.0.0.1", port, method: "CONNECT", path: authority, headers, agent: false });
  const [response, socket] = await once(request.end(), "connect");
  return { status: response.statusCode, headers: response.headers, socket: socket.on("error", () => undefined) };
}

/** One tunnel, which stays open between requests and never reconnects. Paths are sent exactly as given. */
export async function openTunnel(proxy, token, url) {
  const [, scheme, authority, name] = /^(\w+):\/\/(([^:/]+)[^/]*)/.exec(url);
  const { status, socket: outer } = await sendConnect(proxy, token, authority);
  if (status !== 200) {
    outer.destroy();
    throw new Error(`CONNECT answered ${status}`);
  }
  const host = name.replace(/\.$/, "");
  const socket =
    scheme === "https"
      ? connectTls({ socket: outer, host, servername: isIP(host) ? undefined : host, ca: proxy.ca })
      : outer;
  if (socket !== outer) await once(socket, "secureConnect");
  const agent = Object.assign(new Agent({ keepAlive: true, maxSockets: 1 }), { createConnection: () => socket });
  const start = (path = "/", { method = "GET", headers = {} } = {}) =>
    httpRequest({ agent, path, method, headers: { host: authority, ...headers } });
  const send = async (path = "/", options = {}) => {
    if (socket.destroyed) throw new Error("The tunnel is closed");
    return readAnswer((await once(start(path, options).end(options.body), "response"))[0]);
  };
  return { socket, start, send, close: () => socket.destroy() };
}

/** One request through a tunnel of its own. */
export async function fetchThrough(proxy, token, url, options = {}) {
  const tunnel = await openTunnel(proxy, token, url);
  return tunnel.send(url.replace(/^\w+:\/\/[^/]*/, "") || "/", options).finally(tunnel.close);
}

/** One request in absolute form, with no tunnel. */
export async function fetchAbsolute({ port }, token, url, { method = "GET", headers = {}, body = undefined } = {}) {
  const all = { ...headers, ...(token && { "proxy-authorization": proxyAuthorization(token) }) };
  const request = httpRequest({ host: "127.0.0.1", port, method, path: url, headers: all, agent: false });
  return readAnswer((await once(request.end(body), "response"))[0]);
}

/** A socket to the proxy, or the one given, with all that has arrived on it as `text()`. */
export function rawConnection({ port }, socket = connect(port, "127.0.0.1")) {
  let text = "";
  socket.on("data", (chunk) => (text += chunk.toString("latin1"))).on("error", () => undefined);
  return { socket, text: () => text, closed: new Promise((resolve) => socket.once("close", resolve)) };
}
