import { isIP } from "node:net";
import { inNetworks, isPublicAddress, type Network } from "../match/address.ts";
import { matchesHost, type HostPattern } from "../match/host.ts";
import type { ProxyConfig } from "../settings.ts";
import type { Resolve } from "./resolver.ts";

type GuardConfig = Pick<ProxyConfig, "ALLOWED_PRIVATE_DESTINATIONS" | "CLUSTER_CIDRS" | "API_PORT">;

/** Names that only a private network can answer for, whatever address it gives. */
const INTERNAL_NAME = /^[^.:]+$|\.(localhost|local|svc|internal|home\.arpa)$/;

export class PrivateDestinationError extends Error {
  override readonly name = "PrivateDestinationError";
}

/** Keeps agents off private networks. The caller must dial the addresses that it returns, and not the name again. */
export class Guard {
  readonly #config: GuardConfig;
  readonly #resolve: Resolve;
  readonly #hosts: HostPattern[];
  readonly #networks: Network[];

  constructor(config: GuardConfig, resolve: Resolve) {
    this.#config = config;
    this.#resolve = resolve;
    this.#hosts = config.ALLOWED_PRIVATE_DESTINATIONS.filter((item): item is HostPattern => !Array.isArray(item));
    this.#networks = config.ALLOWED_PRIVATE_DESTINATIONS.filter((item) => Array.isArray(item));
  }

  /** True when the answer is no, whatever DNS says. */
  refusesOutright(host: string, port: number): boolean {
    if (isIP(host)) return !this.#permits(host, port, host);
    if (!INTERNAL_NAME.test(host)) return false;
    return port === this.#config.API_PORT || (this.#networks.length === 0 && !this.#isListed(host, port));
  }

  /** @throws PrivateDestinationError if no address of the host may be dialled, or the resolver's error. */
  async addressesOf(host: string, port: number): Promise<string[]> {
    if (this.refusesOutright(host, port)) throw new PrivateDestinationError();
    if (isIP(host)) return [host];
    const source = INTERNAL_NAME.test(host) || this.#isListed(host, port) ? "system" : "dns";
    const permitted = (await this.#resolve(host, source)).filter((address) => this.#permits(host, port, address));
    if (permitted.length === 0) throw new PrivateDestinationError();
    return permitted;
  }

  /** For a name that an upstream proxy will resolve. One that does not resolve here passes, unless it looks internal. */
  async checkName(host: string, port: number): Promise<void> {
    try {
      await this.addressesOf(host, port);
    } catch (error) {
      const unlistedInternal = INTERNAL_NAME.test(host) && !this.#isListed(host, port);
      if (error instanceof PrivateDestinationError || unlistedInternal || port === this.#config.API_PORT) throw error;
    }
  }

  #isListed(host: string, port: number): boolean {
    return this.#hosts.some((pattern) => matchesHost(pattern, host, port));
  }

  #permits(host: string, port: number, address: string): boolean {
    const { CLUSTER_CIDRS, API_PORT } = this.#config;
    if (isPublicAddress(address) && !inNetworks(CLUSTER_CIDRS, address) && !INTERNAL_NAME.test(host)) return true;
    // No allowance opens the API's port, so that allowing the whole cluster does not expose the API.
    return port !== API_PORT && (this.#isListed(host, port) || inNetworks(this.#networks, address));
  }
}
