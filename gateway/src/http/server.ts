import { createServer, type IncomingMessage, type RequestListener, type Server, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { Duplex } from "node:stream";
import type { Service } from "@humr/lib/service";
import { followCertificate } from "@humr/lib/tls";
import type { GatewayConfig } from "../config.ts";
import { notFound, reportError } from "../errors.ts";
import type { Admission } from "../limits/admission.ts";
import { answerError, refuseUpgrade } from "./answer-error.ts";
import type { Client } from "./client.ts";
import { CompactRequest } from "./compact-request.ts";
import { oneAtATime } from "./pipelining.ts";
import { pathOf } from "./query.ts";

const TIMEOUTS = {
  headersTimeout: 15_000,
  connectionsCheckingInterval: 5000,
  // Longer than an ingress keeps an idle connection, so that it never sends on one that we are closing.
  keepAliveTimeout: 95_000,
};
/** Twice Node's default, for the tokens of users with many roles. */
const MAX_HEADER_BYTES = 32 * 1024;
const MAX_HEADER_FIELDS = 200;

/**
 * Handles requests ahead of Express: no body is parsed, no header is set, and nobody has been refused yet.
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

interface Handlers {
  admission: Admission;
  /** The first that matches is used. */
  routes: readonly RawRoute[];
  /** Gets every other request. */
  app: RequestListener;
}

/** Serves over HTTP and, given a certificate, over HTTPS too. */
export async function listen(config: GatewayConfig, service: Service, handlers: Handlers): Promise<Ports> {
  const { admission, routes, app } = handlers;
  const { logger } = service;

  /** Resolves when the request may start. */
  async function admit(request: IncomingMessage, client: Client): Promise<RawRoute | undefined> {
    await admission.wait(request, client);
    const path = pathOf(request.url);
    return routes.find((route) => route.matches(path));
  }

  async function onRequest(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      const route = await admit(request, response);
      if (response.destroyed) return;
      if (route?.request) await route.request(request, response);
      else app(request, response);
    } catch (error) {
      answerError(response, reportError(error, logger));
    }
  }

  async function onUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    socket.on("error", () => socket.destroy()); // Node has taken its own handler off.
    try {
      const route = await admit(request, socket);
      if (!route?.upgrade) throw notFound("route");
      await route.upgrade(request, socket, head);
    } catch (error) {
      refuseUpgrade(socket, reportError(error, logger));
    }
  }

  // An offer of HTTP/2 in clear text, which Java's client makes by default, is served as an ordinary request.
  const shouldUpgradeCallback = ({ headers }: IncomingMessage): boolean => headers.upgrade !== "h2c";
  const options = {
    ...TIMEOUTS,
    maxHeaderSize: MAX_HEADER_BYTES,
    shouldUpgradeCallback,
    IncomingMessage: CompactRequest,
  };
  const requestListener = oneAtATime((request, response) => void onRequest(request, response));
  function serve(server: Server, port: number): Promise<number> {
    server.maxHeadersCount = MAX_HEADER_FIELDS;
    server.on("request", requestListener).on("upgrade", (...upgrade) => void onUpgrade(...upgrade));
    admission.connections.follow(server);
    return service.listen(server, port);
  }

  const { TLS_CERT_FILE, TLS_KEY_FILE } = config;
  const port = await serve(createServer(options), config.PORT);
  if (!TLS_CERT_FILE || !TLS_KEY_FILE) return { port, tlsPort: undefined };
  const secure = createTlsServer({ ...options, handshakeTimeout: TIMEOUTS.headersTimeout });
  await followCertificate(secure, { TLS_CERT_FILE, TLS_KEY_FILE }, service);
  return { port, tlsPort: await serve(secure, config.TLS_PORT) };
}
