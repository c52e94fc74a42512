import type { IncomingMessage } from "node:http";
import type { Authenticator } from "../auth/authenticator.ts";
import type { GatewayConfig } from "../config.ts";
import { ApiError } from "../errors.ts";
import type { Client } from "../http/client.ts";
import { Connections } from "./connections.ts";
import { Crowd } from "./crowd.ts";
import type { Limits } from "./limits.ts";
import { Strangers } from "./strangers.ts";
import { Tally } from "./tally.ts";

/** Elsewhere are the UI's files and the login itself, which must not wait for the database or the issuer. */
const BEHIND_LOGIN = /^\/(api|k8s)\//;
const PROBES = /^\/(healthz|readyz)$/;
const MAX_WAITING = 512;
/** A token with an unknown key takes up to a second to refuse. */
const MAX_BEING_CHECKED = 512;

/** Decides when a request may start. Whether it is allowed is for its route to say, in that route's own format. */
export class Admission {
  readonly connections: Connections;
  readonly #authenticator: Authenticator;
  readonly #limits: Limits;
  readonly #waiting = new Tally();
  readonly #strangers: Strangers;
  readonly #beingChecked = new Crowd(MAX_BEING_CHECKED);

  constructor(
    config: Pick<GatewayConfig, "MAX_CONNECTIONS" | "ANONYMOUS_REQUESTS_PER_SECOND">,
    { authenticator, limits }: { authenticator: Authenticator; limits: Limits },
  ) {
    this.connections = new Connections(config.MAX_CONNECTIONS);
    this.#authenticator = authenticator;
    this.#limits = limits;
    this.#strangers = new Strangers(config.ANONYMOUS_REQUESTS_PER_SECOND);
  }

  /** @throws ApiError RateLimited */
  async wait(request: IncomingMessage, client: Client): Promise<void> {
    const { url = "", socket } = request;
    if (!BEHIND_LOGIN.test(url)) return this.#waitAsStranger(request, client);
    this.#beingChecked.enter(client);
    const caller = await this.#authenticator.authenticate(request).catch(() => undefined);
    this.#beingChecked.leave(client);
    if (!caller) return this.#waitAsStranger(request, client);
    if (this.#waiting.of(caller.owner) >= MAX_WAITING) {
      const message = `You may have ${MAX_WAITING} requests waiting to start. Send fewer at once.`;
      throw new ApiError("RateLimited", message, { retryAfterSeconds: 1 });
    }
    this.connections.keep(socket, client);
    this.#waiting.add(caller.owner, 1);
    await this.#limits.waitForTurn(caller, url.startsWith("/api/instances/") ? "relay" : "call");
    this.#waiting.add(caller.owner, -1);
  }

  async #waitAsStranger({ url = "", socket }: IncomingMessage, client: Client): Promise<void> {
    this.connections.noteUse(socket);
    if (!PROBES.test(url)) await this.#strangers.admit(client);
  }
}
