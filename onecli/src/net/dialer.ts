import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { connect, isIP, type LookupFunction, type Socket, type TcpNetConnectOpts } from "node:net";
import { unescape } from "node:querystring";
import { addAbortSignal } from "node:stream";
import { connect as connectTls, createSecureContext, getCACertificates, type SecureContext } from "node:tls";
import { formatAuthority } from "@humr/lib/authority";
import { LRUCache } from "lru-cache";
import type { buildConnector } from "undici";
import { matchesHost, parseAuthority } from "../match/host.ts";
import type { ServerConfig } from "../settings.ts";
import { readCertificates } from "./certificates.ts";
import type { Guard } from "./guard.ts";

const PROBE_AFTER_MS = 60_000;

type DialerConfig = ServerConfig & { UPSTREAM_PROXY_RESOLVES_NAMES?: boolean };

interface Address {
  host: string;
  port: number;
  secure: boolean;
}

export interface DialOptions {
  /** Ends the attempt, and has no effect on a socket that has been given out. */
  signal?: AbortSignal;
  /** Whether to offer HTTP/2. The socket's `alpnProtocol` says what the destination chose. */
  http2?: boolean;
}

/** A tunnel through the upstream proxy, or how to connect without one. */
type Route = { socket: Socket } | TcpNetConnectOpts;

/** Opens every outbound connection: past the guard, through the upstream proxy if there is one, with verified TLS. */
export class Dialer {
  readonly #config: DialerConfig;
  readonly #guard: Guard | undefined;
  readonly #trust: SecureContext;
  readonly #sessions = new LRUCache<string, Buffer>({ max: 100 });
  readonly #timeoutMs: number;

  /** Leave the guard out only for addresses that an administrator configured. */
  constructor(config: DialerConfig, guard?: Guard) {
    this.#config = config;
    this.#guard = guard;
    this.#timeoutMs = config.CONNECT_TIMEOUT_SECONDS * 1000;
    const extra = config.EXTRA_CA_FILE
      ? readCertificates("EXTRA_CA_FILE", config.EXTRA_CA_FILE, { mayBeEmpty: true })
      : [];
    this.#trust = createSecureContext(extra.length > 0 ? { ca: [...getCACertificates(), ...extra.map(String)] } : {});
  }

  /** For undici's `connect` option. */
  readonly connector: buildConnector.connector = ({ hostname, port, protocol }, callback) => {
    const secure = protocol === "https:";
    const host = parseAuthority(formatAuthority({ host: hostname, port: undefined }))?.host ?? hostname;
    this.dial({ host, port: Number(port) || (secure ? 443 : 80), secure }).then(
      (socket) => callback(null, socket),
      (error: unknown) => callback(error as Error, null),
    );
  };

  async dial(address: Address, { signal, http2 = false }: DialOptions = {}): Promise<Socket> {
    signal?.throwIfAborted();
    const attempt = new AbortController();
    const giveUp = (): void => attempt.abort();
    const timer = setTimeout(giveUp, this.#timeoutMs);
    signal?.addEventListener("abort", giveUp);
    try {
      const route = await this.#route(address, attempt.signal);
      timer.refresh(); // The time that DNS or the upstream proxy took is not the destination's.
      return await this.#connect(address, route, attempt.signal, http2);
    } catch (error) {
      throw attempt.signal.aborted ? Object.assign(new Error("No connection in time"), { code: "ETIMEDOUT" }) : error;
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener("abort", giveUp);
    }
  }

  async #connect(address: Address, route: Route, signal: AbortSignal, http2: boolean): Promise<Socket> {
    let socket: Socket;
    if (address.secure) socket = this.#startTls(address, route, http2);
    else if ("socket" in route) return route.socket;
    else socket = connect(route);
    // An error before the caller has added its own listener must not end the process.
    addAbortSignal(signal, socket).on("error", () => undefined);
    await once(socket, address.secure ? "secureConnect" : "connect");
    return socket.setNoDelay().setKeepAlive(true, PROBE_AFTER_MS);
  }

  /** Sessions are kept by host and port, because Node does not check the certificate's name when it resumes one. */
  #startTls({ host, port }: Address, route: Route, http2: boolean): Socket {
    const authority = formatAuthority({ host, port });
    const socket = connectTls({
      ...route,
      host,
      servername: isIP(host) ? undefined : host,
      secureContext: this.#trust,
      rejectUnauthorized: true,
      ALPNProtocols: http2 ? ["h2", "http/1.1"] : ["http/1.1"],
      session: this.#sessions.get(authority),
    });
    const forget = (): void => void this.#sessions.delete(authority);
    return socket
      .on("session", (session) => this.#sessions.set(authority, session))
      .on("error", forget)
      .once("secureConnect", () => socket.off("error", forget));
  }

  async #route({ host, port }: Address, signal: AbortSignal): Promise<Route> {
    const { UPSTREAM_PROXY_URL, UPSTREAM_PROXY_BYPASS, UPSTREAM_PROXY_RESOLVES_NAMES } = this.#config;
    if (UPSTREAM_PROXY_URL && !UPSTREAM_PROXY_BYPASS.some((pattern) => matchesHost(pattern, host, port))) {
      let target = host;
      if (UPSTREAM_PROXY_RESOLVES_NAMES) await this.#guard?.checkName(host, port);
      else target = (await this.#guard?.addressesOf(host, port))?.[0] ?? host;
      return {
        socket: await this.#tunnel(new URL(UPSTREAM_PROXY_URL), formatAuthority({ host: target, port }), signal),
      };
    }
    const addresses = await this.#guard?.addressesOf(host, port);
    signal.throwIfAborted();
    const attempts = { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 2000 };
    return { host, port, lookup: addresses && answering(addresses), ...attempts };
  }

  async #tunnel(proxy: URL, authority: string, signal: AbortSignal): Promise<Socket> {
    const login = Buffer.from(unescape(`${proxy.username}:${proxy.password}`)).toString("base64");
    const headers = { host: authority, ...(proxy.username && { "proxy-authorization": `Basic ${login}` }) };
    const options = { method: "CONNECT", path: authority, headers, signal, agent: false };
    // Without a server name of its own, Node would check the proxy's certificate against the Host header.
    const tls = { secureContext: this.#trust, servername: isIP(proxy.hostname) ? "" : proxy.hostname };
    const request =
      proxy.protocol === "https:"
        ? httpsRequest(proxy.origin, { ...options, ...tls })
        : httpRequest(proxy.origin, options);
    const [{ statusCode }, socket] = (await once(request.end(), "connect")) as [IncomingMessage, Socket];
    socket.setNoDelay().on("error", () => undefined);
    if (statusCode === 200) return socket;
    socket.destroy();
    throw Object.assign(new Error("The upstream proxy refused"), { code: `UPSTREAM_PROXY_${String(statusCode)}` });
  }
}

/** Gives `connect` the checked addresses, so that a second look-up cannot give others. */
function answering(addresses: string[]): LookupFunction {
  const all = addresses.map((address) => ({ address, family: isIP(address) }));
  return (_host, _options, callback) => setImmediate(callback, null, all);
}
