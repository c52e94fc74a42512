import { createPublicKey, type KeyObject } from "node:crypto";
import { JwksClient } from "jwks-rsa";
import { singleFlight, sleep, untilAborted } from "../async.ts";
import { requestJson } from "../http.ts";
import { IssuerUnavailableError } from "./errors.ts";
import { ISSUER_TIMEOUT_MS, type Issuer } from "./issuer.ts";

const REFRESH_AFTER_MS = 60_000;
const TRUST_FOR_MS = 60 * 60_000;
const COOL_DOWN_MS = 1000;
const PRELOAD_WITHIN_MS = 12_000;
const STALL_MS = 3000;
/** How far `iat` may lag our clock, its rounding included. */
const SKEW_MS = 6000;

/**
 * An issuer's signing keys, loaded as a whole set. jwks-rsa's own cache and rate limit go by key id, which lets junk
 * ids lock real users out. Here they cost at most one fetch a second, and never touch a known key.
 */
export class KeySet {
  readonly #issuer: Issuer;
  readonly #now: () => number;
  #keys = new Map<string | undefined, KeyObject>();
  #loadedAt = -Infinity;
  #triedAt = -Infinity;
  #failure: unknown;

  constructor(issuer: Issuer, now: () => number = Date.now) {
    this.#issuer = issuer;
    this.#now = now;
  }

  /**
   * Undefined when the issuer has no such key. `issuedAtMs` comes from the unverified token, so it decides only whether
   * to wait for a fetch.
   * @throws IssuerUnavailableError when the keys cannot be loaded.
   */
  async find(keyId: string | undefined, issuedAtMs = 0): Promise<KeyObject | undefined> {
    const age = this.#now() - this.#loadedAt;
    const known = age < TRUST_FOR_MS ? this.#get(keyId) : undefined;
    if (known) {
      if (age > REFRESH_AFTER_MS) void this.#refresh();
      return known;
    }
    // An issuer may sign with a new key at once (OpenID Connect Core, 10.1.1). So a token that is newer than our key
    // set waits until the next fetch is allowed, and is not refused.
    const restMs = COOL_DOWN_MS - Math.max(this.#now() - this.#triedAt, 0);
    if (restMs > 0 && !this.#failure && issuedAtMs > this.#loadedAt - SKEW_MS) await sleep(restMs + 1);
    await this.#refresh();
    if (this.#failure) throw new IssuerUnavailableError("Cannot load the signing keys", { cause: this.#failure });
    return this.#get(keyId);
  }

  /** Loads the keys now, or rejects. A slow failure is retried, since a new pod's first connections may hang. */
  async preload(): Promise<void> {
    const deadline = AbortSignal.timeout(PRELOAD_WITHIN_MS);
    for (let stalled = true; stalled;) {
      const startedAt = this.#now();
      await untilAborted(this.#refresh(), deadline);
      if (!this.#failure) return;
      this.#triedAt = -Infinity;
      stalled = this.#now() - startedAt > STALL_MS;
    }
    throw new IssuerUnavailableError("Cannot load the signing keys", { cause: this.#failure });
  }

  /** A token need not name its key when the set has only one (OpenID Connect Core, 10.1). */
  #get(keyId: string | undefined): KeyObject | undefined {
    return keyId === undefined && this.#keys.size === 1 ? [...this.#keys.values()][0] : this.#keys.get(keyId);
  }

  readonly #refresh = singleFlight(async (): Promise<void> => {
    if (this.#now() - this.#triedAt < COOL_DOWN_MS) return;
    try {
      const client = new JwksClient({ jwksUri: (await this.#issuer.endpoints()).keys, cache: false, fetcher });
      const keys = await client.getSigningKeys();
      this.#keys = new Map(keys.map((key) => [key.kid, createPublicKey(key.getPublicKey())]));
      this.#loadedAt = this.#now();
      this.#failure = undefined;
    } catch (error) {
      this.#failure = error;
    }
    this.#triedAt = this.#now();
  });
}

async function fetcher(url: string): Promise<{ keys: unknown }> {
  const { status, json } = await requestJson(url, { timeoutMs: ISSUER_TIMEOUT_MS });
  if (status === 200 && typeof json === "object" && json !== null && "keys" in json) return json;
  throw new Error(`${url} answered ${status} with no key set`);
}
