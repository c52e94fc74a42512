import { once } from "node:events";
import type { ClientRequest, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import https from "node:https";
import { KubeConfig } from "@kubernetes/client-node";
import { WebSocket } from "ws";
import { singleFlight, sleep } from "../async.ts";
import { ConfigError } from "../config.ts";
import { errorCode } from "../errors.ts";
import { readBounded } from "../http.ts";
import { tryParseJson } from "../json.ts";
import { Collection } from "./collection.ts";
import { KubeError, KubeTooLargeError, KubeUnavailableError } from "./errors.ts";
import type { KubeObject, Resource } from "./resources.ts";
import type { RawRequest, Transport } from "./transport.ts";

const TIMEOUT_MS = 15_000;
const MAX_RESPONSE_BYTES = 128 * 1024 * 1024;
/** Below the 90 seconds after which the API server closes an idle connection. */
const IDLE_CONNECTION_MS = 60_000;
const CREDENTIALS_TTL_MS = 30_000;
const PING_MS = 5000;
/** The API server's usual `Retry-After`. */
const BUSY_RETRY_MS = 1000;
/** An API server that has just started denies everybody, in these words, until it has read its roles. */
const RBAC_DENIAL = / is forbidden: User "/;
const STARTING_MS = 15_000;

export interface KubeClientOptions {
  /** The user agent, and the field manager of every write. */
  name: string;
  /** By default, `KUBECONFIG` or else the pod's service account. */
  config?: KubeConfig;
  /** Called just before each request that is not a GET. Throwing stops the request. */
  beforeWrite?: (path: string) => void;
}

function loadConfig(): KubeConfig {
  const config = new KubeConfig();
  if (!process.env.KUBECONFIG && process.env.KUBERNETES_SERVICE_HOST) config.loadFromCluster();
  else config.loadFromDefault();
  return config;
}

/**
 * Speaks plain JSON to the API server over kept-alive connections, with client-node's configuration and credentials.
 * Its generated calls are left out: they connect anew each time, have no deadline, and drop fields they do not know.
 */
export class KubeClient implements Transport {
  readonly name: string;
  readonly #config: KubeConfig;
  readonly #server: URL;
  readonly #beforeWrite: KubeClientOptions["beforeWrite"];
  readonly #agent = new https.Agent({ keepAlive: true, timeout: IDLE_CONNECTION_MS, maxFreeSockets: 64 });
  #credentials: { options: https.RequestOptions; expiresAt: number } | undefined;
  #unreachableAt = -Infinity;

  constructor({ name, config = loadConfig(), beforeWrite }: KubeClientOptions) {
    const server = config.getCurrentCluster()?.server;
    if (!server?.startsWith("https://")) {
      throw new ConfigError("No Kubernetes cluster with an https address is configured. Set KUBECONFIG.");
    }
    this.name = name;
    this.#config = config;
    this.#server = new URL(server);
    this.#beforeWrite = beforeWrite;
  }

  collection<Item extends KubeObject>(resource: Resource<Item>, namespace: string): Collection<Item> {
    return new Collection(this, resource, namespace);
  }

  /**
   * One request whose whole answer must come within the deadline.
   * @throws KubeError for a status outside 2xx, KubeUnavailableError for no answer.
   */
  async json(request: RawRequest): Promise<unknown> {
    return (await this.read(request)).json;
  }

  /** As `json`, and gives the answer's size too. @throws KubeTooLargeError once more than `maxBytes` have come. */
  async read(request: RawRequest, maxBytes = MAX_RESPONSE_BYTES): Promise<{ json: unknown; bytes: number }> {
    const deadline = AbortSignal.timeout(request.timeoutMs ?? TIMEOUT_MS);
    const headers = { accept: "application/json", "content-type": "application/json", ...request.headers };
    const signal = request.signal ? AbortSignal.any([request.signal, deadline]) : deadline;
    let response = await this.stream({ ...request, headers, signal });
    if (response.statusCode === 429) {
      // It was turned away unread, so even a write is safe to send again.
      response.destroy();
      await sleep(BUSY_RETRY_MS, signal);
      response = await this.stream({ ...request, headers, signal });
    }
    const body = await readBounded(response, maxBytes).catch((cause: unknown) => {
      if (cause instanceof RangeError) throw new KubeTooLargeError(`The answer is larger than ${maxBytes} bytes`);
      throw new KubeUnavailableError("The answer of the Kubernetes API was cut short", { cause });
    });
    const json = tryParseJson(body.toString());
    const status = response.statusCode ?? 0;
    if (status < 200 || status > 299) throw this.#explain(new KubeError(status, json));
    if (json === undefined) throw new KubeUnavailableError("The answer of the Kubernetes API is not JSON");
    return { json, bytes: body.length };
  }

  /**
   * Resolves with the response, whatever its status, once its headers are in. The deadline ends there; the signal also
   * ends the body. The caller must read the body or destroy it.
   * @throws KubeUnavailableError
   */
  async stream(request: RawRequest): Promise<IncomingMessage> {
    for (let isRetry = false; ; isRetry = true) {
      const outgoing = await this.open(request);
      const giveUp = (): void => void outgoing.destroy(new Error("Timed out"));
      const timer = setTimeout(giveUp, request.timeoutMs ?? TIMEOUT_MS);
      try {
        const [response] = (await once(outgoing.end(request.body), "response")) as [IncomingMessage];
        if (response.statusCode === 401) this.#credentials = undefined;
        return response;
      } catch (cause) {
        if (errorCode(cause) === "ECONNREFUSED") this.#unreachableAt = performance.now();
        // What killed this connection has probably killed the idle ones too.
        if (outgoing.reusedSocket) this.#dropIdleConnections();
        const isSafeToRepeat = outgoing.method === "GET" && outgoing.reusedSocket && errorCode(cause) === "ECONNRESET";
        if (isRetry || !isSafeToRepeat) throw new KubeUnavailableError("Cannot reach the Kubernetes API", { cause });
      } finally {
        clearTimeout(timer);
      }
    }
  }

  /** An authenticated request that is not yet sent, for passing an upgrade on. The caller ends it and sets its deadline. */
  async open({
    method = "GET",
    path,
    headers,
    signal,
  }: Omit<RawRequest, "body" | "timeoutMs">): Promise<ClientRequest> {
    const options = await this.#requestOptions(headers);
    if (method !== "GET") this.#beforeWrite?.(path);
    const request = https.request(this.#server, { ...options, method, path: this.#prefixed(path), signal });
    // An abort during the body is also emitted here, when nobody listens any more; the body's reader sees it.
    return request.on("error", () => undefined);
  }

  /** A connecting WebSocket. Attach its listeners, `error` among them, before awaiting anything else. */
  async webSocket(path: string, protocols: string[]): Promise<WebSocket> {
    const { agent, ...options } = await this.#requestOptions();
    const url = `wss://${this.#server.host}${this.#prefixed(path)}`;
    const socket = new WebSocket(url, protocols, { ...options, handshakeTimeout: TIMEOUT_MS });
    // Pings keep a load balancer from closing the connection of a command that prints nothing.
    return socket.once("open", () => {
      const timer = setInterval(() => socket.ping(), PING_MS);
      socket.once("close", () => clearInterval(timer));
    });
  }

  close(): void {
    this.#agent.destroy();
  }

  #explain(cause: KubeError): Error {
    const mayBeStarting = performance.now() - this.#unreachableAt < STARTING_MS;
    return mayBeStarting && cause.status === 403 && RBAC_DENIAL.test(cause.message)
      ? new KubeUnavailableError("The Kubernetes API is still starting", { cause })
      : cause;
  }

  #prefixed(path: string): string {
    return this.#server.pathname.replace(/\/$/, "") + path;
  }

  async #requestOptions(headers?: OutgoingHttpHeaders): Promise<https.RequestOptions> {
    const cached = this.#credentials;
    const options = cached && cached.expiresAt > Date.now() ? cached.options : await this.#loadCredentials();
    return {
      ...options,
      headers: { "user-agent": this.name, ...headers, ...(options.headers as OutgoingHttpHeaders) },
    };
  }

  readonly #loadCredentials = singleFlight(async (): Promise<https.RequestOptions> => {
    const options: https.RequestOptions = {};
    await this.#config.applyToHTTPSOptions(options);
    // client-node's own agent keeps no connection, but it knows how to go through a kubeconfig's proxy.
    if (!this.#config.getCurrentCluster()?.proxyUrl) options.agent = this.#agent;
    this.#credentials = { options, expiresAt: Date.now() + CREDENTIALS_TTL_MS };
    return options;
  });

  #dropIdleConnections(): void {
    for (const socket of Object.values(this.#agent.freeSockets).flat()) socket?.destroy();
  }
}
