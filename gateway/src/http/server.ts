import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { createServer as createTlsServer } from "node:https";
import type { Duplex } from "node:stream";
import type { Service } from "@humr/lib/service";
import { followCertificate } from "@humr/lib/tls";
import type { Express, Request, Response } from "express";
import type { GatewayConfig } from "../config.ts";
import { notFound, reportError, unreadableAddress } from "../errors.ts";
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
 * Handles requests ahead of Express. No body has been read and no header set, and the route must authenticate.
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

/** Every request waits once, in one of the two ways, before any work is done for it. */
export interface Gate {
  connections: { follow(server: Server): void };
  waitAsUser(request: IncomingMessage, client: Client): Promise<void>;
  waitAsAnonymous(request: IncomingMessage, client: Client): Promise<void>;
}

interface Handlers {
  admission: Gate;
  /** The first that matches is used. */
  routes: readonly RawRoute[];
  /** Gets every other request, and must have it wait at the gate itself. */
  app: Express;
}

/** Serves over HTTP and, given a certificate, over HTTPS too. */
export async function listen(config: GatewayConfig, service: Service, handlers: Handlers): Promise<Ports> {
  const { admission, routes, app } = handlers;
  const { logger } = service;

  function findRoute({ url }: IncomingMessage): RawRoute | undefined {
    const path = pathOf(url);
    return routes.find((route) => route.matches(path));
  }

  async function onRequest(request: IncomingMessage, response: ServerResponse): Promise<void> {
    try {
      const route = findRoute(request);
      if (!route?.request)
        return void app(request as Request, response as Response, () => void refuseAddress(response));
      await admission.waitAsUser(request, response);
      if (!response.destroyed) await route.request(request, response);
    } catch (error) {
      answerError(response, reportError(error, logger));
    }
  }

  /** Express runs no middleware for an address that it cannot parse, so such a request waits for its turn here. */
  async function refuseAddress(response: ServerResponse): Promise<void> {
    await Promise.allSettled([admission.waitAsAnonymous(response.req, response)]);
    answerError(response, unreadableAddress());
  }

  async function onUpgrade(request: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    socket.on("error", () => socket.destroy()); // Node removes its own error handler before an upgrade.
    try {
      const route = findRoute(request);
      if (!route?.upgrade) {
        await admission.waitAsAnonymous(request, socket);
        throw notFound("route");
      }
      await admission.waitAsUser(request, socket);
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
