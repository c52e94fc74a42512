import { sleep } from "@humr/lib/async";
import { MAX_CHECKED_TOKENS, type Registration } from "@humr/lib/onecli/registrar";
import type { Context } from "../context.ts";
import { childMetadata, metadataDigest, NOTE } from "../labels.ts";
import { deleteAll } from "../writes.ts";
import { buildSecret, secretNameOf } from "./build-secret.ts";
import { readAgentSecret, type AgentSecret } from "./children.ts";
import type { Identity } from "./instance.ts";

/** How long a start waits for fresh placeholders before it goes on with the old ones. */
const REFRESH_WAIT_MS = 1000;
const CHECK_MS = 15_000;

/** Keeps each instance's Secret holding a proxy token that OneCLI knows. */
export class Tokens {
  readonly #context: Context;
  /** Hashes of the tokens that OneCLI did not know at the last check. */
  #unknown = new Set<string>();

  constructor(context: Context) {
    this.#context = context;
  }

  /** Polls OneCLI for tokens that it does not know, as after a restore of its database, which nothing announces. */
  startChecking(onUnknown: (secret: AgentSecret) => void): void {
    const { caches, createQueue, logger, registrar } = this.#context;
    const reconcile = async (): Promise<number> => {
      const secrets = caches.secrets.list();
      const unknown = new Set<string>();
      for (let start = 0; start < secrets.length; start += MAX_CHECKED_TOKENS) {
        const hashes = secrets.slice(start, start + MAX_CHECKED_TOKENS).map(({ tokenHash }) => tokenHash);
        for (const hash of await registrar.findUnknownTokens(hashes)) unknown.add(hash);
      }
      this.#unknown = unknown;
      if (unknown.size > 0) logger.info("OneCLI does not know some agents' tokens", { count: unknown.size });
      for (const secret of secrets) if (unknown.has(secret.tokenHash)) onUnknown(secret);
      return CHECK_MS;
    };
    createQueue({ name: "tokens", concurrency: 1, reconcile }).add("all");
  }

  /**
   * Returns the digest of the proxy token. A sound Secret is kept without asking OneCLI, except for a look at the
   * placeholders just before a pod starts, which may fail. So an outage of OneCLI stops and restarts nothing.
   */
  async ensureSecret(identity: Identity, refresh: boolean): Promise<string> {
    const { caches, registrar } = this.#context;
    const current = caches.secrets.get(secretNameOf(identity.key));
    if (!current || !isIntact(current, identity) || this.#unknown.has(current.tokenHash)) {
      return this.#store(identity, await registrar.register(identity), current);
    }
    if (!refresh) return current.tokenDigest;
    const registration = await Promise.race([
      registrar.register(identity).catch(() => undefined),
      sleep(REFRESH_WAIT_MS),
    ]);
    return registration ? this.#store(identity, registration, current) : current.tokenDigest;
  }

  async #store(identity: Identity, registration: Registration, current: AgentSecret | undefined): Promise<string> {
    const { api, caches } = this.#context;
    const desired = buildSecret(identity, registration);
    if (current && isIntact(current, identity) && current.dataDigest === desired.metadata.annotations?.[NOTE.data]) {
      this.#unknown.delete(current.tokenHash);
      return current.tokenDigest;
    }
    // Delete an edited or restored Secret first. An apply would keep the keys that someone added, which become
    // variables in the pod, and the reference to a former ConfigMap.
    if (current && (current.dataDigest === undefined || current.controllerUid !== identity.uid)) {
      await deleteAll([current], api.secrets, caches.secrets);
    }
    const applied = await api.secrets.apply(desired);
    caches.secrets.noteWrite(applied);
    return readAgentSecret(applied).tokenDigest;
  }
}

function isIntact(secret: AgentSecret, identity: Identity): boolean {
  return (
    secret.dataDigest !== undefined && secret.metadataDigest === metadataDigest(childMetadata(identity, secret.name))
  );
}
