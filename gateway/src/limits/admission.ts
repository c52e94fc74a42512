import type { IncomingMessage } from "node:http";
import { FairQueue } from "@humr/lib/limits/fair-queue";
import { LRUCache } from "lru-cache";
import type { Authenticator } from "../auth/authenticator.ts";
import type { GatewayConfig } from "../config.ts";
import { rateLimited } from "../errors.ts";
import { onClose, type Client } from "../http/client.ts";
import { Connections } from "./connections.ts";
import type { Limits } from "./limits.ts";

/** A token with an unknown key takes up to a second to refuse. */
const MAX_AUTHENTICATING = 512;
const MAX_ANONYMOUS_WAITING = 2048;
const MAX_ANONYMOUS_ANSWERING = 256;

/** A set that disconnects its oldest client when full. Refusing the newest would let stalled clients lock others out. */
function boundedClients(max: number): LRUCache<Client, true> {
  return new LRUCache({ max, dispose: (_value, client, reason) => reason === "evict" && client.destroy() });
}

/**
 * Decides when a request may start. Whether it is allowed is for its route to say, in that route's own format.
 * Both ways to wait reject with the ApiError RateLimited if the queue is full.
 */
export class Admission {
  readonly connections: Connections;
  readonly #authenticator: Authenticator;
  readonly #limits: Limits;
  readonly #authenticating = boundedClients(MAX_AUTHENTICATING);
  readonly #anonymousAnswering = boundedClients(MAX_ANONYMOUS_ANSWERING);
  readonly #anonymousQueue = new FairQueue({
    quantum: 1,
    maxWaitingPerKey: MAX_ANONYMOUS_WAITING,
    refusal: () => rateLimited("Too many requests without a login are waiting. Try again in a moment."),
  });

  constructor(
    config: Pick<GatewayConfig, "MAX_CONNECTIONS">,
    { authenticator, limits }: { authenticator: Authenticator; limits: Limits },
  ) {
    this.connections = new Connections(config.MAX_CONNECTIONS);
    this.#authenticator = authenticator;
    this.#limits = limits;
  }

  /** Waits in the queue of the request's user, or in the anonymous one if it has no valid login. */
  async waitAsUser(request: IncomingMessage, client: Client): Promise<void> {
    this.#authenticating.set(client, true);
    const caller = await this.#authenticator.authenticate(request).catch(() => undefined);
    this.#authenticating.delete(client);
    if (!caller) return this.waitAsAnonymous(request, client);
    this.connections.protect(request.socket, client);
    await this.#limits.waitForTurn(caller);
  }

  /** All anonymous requests together get one user's share, since behind an ingress they come from one address. */
  async waitAsAnonymous(request: IncomingMessage, client: Client): Promise<void> {
    this.connections.noteUse(request.socket);
    await this.#anonymousQueue.turn("anonymous");
    if (client.destroyed) return;
    this.#anonymousAnswering.set(client, true);
    onClose(client, () => this.#anonymousAnswering.delete(client));
  }
}
