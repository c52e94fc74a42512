import { once } from "node:events";
import { request as httpRequest, type IncomingMessage } from "node:http";
import { request as httpsRequest } from "node:https";
import { connect, isIP, type LookupFunction, type Socket } from "node:net";
import { unescape } from "node:querystring";
import { addAbortSignal } from "node:stream";
import { createSecureContext, getCACertificates, type SecureContext } from "node:tls";
import { buildConnector, errors } from "undici";
import { formatAuthority, matchesHost, parseAuthority } from "../match/host.ts";
import type { ServerConfig } from "../settings.ts";
import { readCertificates } from "./certificates.ts";
import type { Guard } from "./guard.ts";

type DialerConfig = ServerConfig & { UPSTREAM_PROXY_RESOLVES_NAMES?: boolean };

interface Address {
  host: string;
  port: number;
  secure: boolean;
}

/** Opens every outbound connection: past the guard, through the upstream proxy if there is one, with verified TLS. */
export class Dialer {
  readonly #config: DialerConfig;
  readonly #guard: Guard | undefined;
  readonly #trust: SecureContext;
  readonly #startTls: buildConnector.connector;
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
    this.#startTls = buildConnector({
      secureContext: this.#trust,
      rejectUnauthorized: true,
      allowH2: false,
      timeout: this.#timeoutMs,
    });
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

  /** The signal ends the attempt, or the connection once it is made. */
  async dial({ host, port, secure }: Address, signal?: AbortSignal): Promise<Socket> {
    const deadline = new AbortController();
    const giveUp = (): void => deadline.abort();
    const timer = setTimeout(giveUp, this.#timeoutMs);
    signal?.addEventListener("abort", giveUp);
    const httpSocket = await this.#open(host, port, deadline.signal)
      .catch((error: unknown) => {
        throw deadline.signal.aborted ? new errors.ConnectTimeoutError() : error;
      })
      .finally(() => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", giveUp);
      });
    if (signal) addAbortSignal(signal, httpSocket);
    if (!secure) return httpSocket;
    const options = { hostname: host, host: formatAuthority({ host, port }), port: String(port), protocol: "https:" };
    return new Promise((resolve, reject) => {
      this.#startTls({ ...options, httpSocket }, (error, socket) => (error ? reject(error) : resolve(socket)));
    });
  }

  async #open(host: string, port: number, signal: AbortSignal): Promise<Socket> {
    const { UPSTREAM_PROXY_URL, UPSTREAM_PROXY_BYPASS, UPSTREAM_PROXY_RESOLVES_NAMES } = this.#config;
    if (UPSTREAM_PROXY_URL && !UPSTREAM_PROXY_BYPASS.some((pattern) => matchesHost(pattern, host, port))) {
      let target = host;
      if (UPSTREAM_PROXY_RESOLVES_NAMES) await this.#guard?.checkName(host, port);
      else target = (await this.#guard?.addressesOf(host, port))?.[0] ?? host;
      return this.#tunnel(new URL(UPSTREAM_PROXY_URL), formatAuthority({ host: target, port }), signal);
    }
    const addresses = await this.#guard?.addressesOf(host, port);
    const attempts = { autoSelectFamily: true, autoSelectFamilyAttemptTimeout: 2000 };
    const socket = connect({
      host,
      port,
      signal,
      noDelay: true,
      keepAlive: true,
      lookup: addresses && answering(addresses),
      ...attempts,
    });
    await once(socket, "connect");
    return socket.on("error", () => undefined); // Whoever uses it next sees it close.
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
