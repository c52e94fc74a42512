import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { Duplex } from "node:stream";
import type { Service } from "@humr/lib/service";
import { followCertificate } from "@humr/lib/tls";
import type { GatewayConfig } from "../config.ts";
import { notFound, reportError } from "../errors.ts";
import { answerError, refuseUpgrade } from "./answer-error.ts";

const TIMEOUTS = {
  headersTimeout: 15_000,
  connectionsCheckingInterval: 5000,
  // Longer than an ingress keeps an idle connection, so that it never sends on one that we are closing.
  keepAliveTimeout: 95_000,
};
const MAX_PIPELINED = 32;

/**
 * Handles requests ahead of Express: no body is parsed, no header is set, and nobody is authenticated yet.
 * A rejection is logged and answered as an ApiError; `upgrade` must not reject once it has written to the socket.
 */
export interface RawRoute {
  /** `path` is as it was sent, without the query. */
  matches(path: string): boolean;
  request?(request: IncomingMessage, response: ServerResponse): Promise<void>;
  upgrade?(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void>;
}

export interface Ports {
  port: number;
  tlsPort: number | undefined;
}

/**
 * Starts a pipelined request only when the one before it is answered, since until then its response is never told that
 * the connection closed. Node would queue any number of them behind a stream, so a connection with too many is cut.
 */
function inTurn(listener: RequestListener): RequestListener {
  const queues = new WeakMap<Duplex, { length: number }>();
  return (request, response) => {
    if (response.socket) {
      listener(request, response);
      return;
    }
    const queue = queues.get(request.socket) ?? { length: 0 };
    queues.set(request.socket, queue);
    if (++queue.length > MAX_PIPELINED) request.socket.destroy();
    // Node is still handing the socket over when it emits this.
    response.once("socket", () =>
      process.nextTick(() => {
        queue.length--;
        listener(request, response);
      }),
    );
  };
}

/** Serves over HTTP and, given a certificate, over HTTPS too. */
export async function listen(
  config: GatewayConfig,
  service: Service,
  app: RequestListener,
  routes: readonly RawRoute[],
): Promise<Ports> {
  const { logger } = service;
  const routeOf = ({ url = "" }: IncomingMessage): RawRoute | undefined => {
    const path = url.split("?", 1)[0] ?? "";
    return routes.find((route) => route.matches(path));
  };

  function onRequest(request: IncomingMessage, response: ServerResponse): void {
    const route = routeOf(request);
    if (!route?.request) app(request, response);
    else route.request(request, response).catch((error: unknown) => answerError(response, reportError(error, logger)));
  }

  function onUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.on("error", () => socket.destroy()); // Node has taken its own handler off.
    const upgrading = routeOf(request)?.upgrade?.(request, socket, head) ?? Promise.reject(notFound("route"));
    upgrading.catch((error: unknown) => refuseUpgrade(socket, reportError(error, logger)));
  }

  // An offer of HTTP/2 in clear text, which Java's client makes by default, is served as an ordinary request.
  const shouldUpgradeCallback = ({ headers }: IncomingMessage): boolean => headers.upgrade !== "h2c";
  const options = { ...TIMEOUTS, shouldUpgradeCallback };
  const serve = (server: Server, port: number): Promise<number> =>
    service.listen(server.on("request", inTurn(onRequest)).on("upgrade", onUpgrade), port);

  const { TLS_CERT_FILE, TLS_KEY_FILE } = config;
  const port = await serve(createServer(options), config.PORT);
  if (!TLS_CERT_FILE || !TLS_KEY_FILE) return { port, tlsPort: undefined };
  const secure = createTlsServer({ ...options, handshakeTimeout: TIMEOUTS.headersTimeout });
  await followCertificate(secure, { TLS_CERT_FILE, TLS_KEY_FILE }, service);
  return { port, tlsPort: await serve(secure, config.TLS_PORT) };
}
