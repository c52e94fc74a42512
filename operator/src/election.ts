import { sleep } from "@humr/lib/async";
import type { Collection } from "@humr/lib/kube/collection";
import { hasStatus } from "@humr/lib/kube/errors";
import type { Lease, Stored } from "@humr/lib/kube/resources";
import type { Logger } from "@humr/lib/logger";

/** A candidate waits this long for a Lease that has stopped changing. */
const LEASE_SECONDS = 15;
/**
 * A leader may write for this long after it began its last renewal. It is shorter than the Lease, so that writes in
 * flight land before another replica can lead.
 */
const WRITE_WINDOW_MS = 10_000;
const RENEW_MS = 2000;
const POLL_MS = 1000;
const CALL = { timeoutMs: 4000 };

class NotLeaderError extends Error {
  override readonly name = "NotLeaderError";
}

/** One unbroken time as leader. */
export class Term {
  readonly #ended = new AbortController();
  #validUntilMs: number;

  constructor(acquiredAtMs: number) {
    this.#validUntilMs = acquiredAtMs + WRITE_WINDOW_MS;
  }

  get signal(): AbortSignal {
    return this.#ended.signal;
  }

  /** Reads the clock rather than wait for a timer, so that a process that was frozen finds out before it writes. */
  get isOver(): boolean {
    return this.signal.aborted || performance.now() >= this.#validUntilMs;
  }

  /** To be called just before each write. */
  readonly check = (): void => {
    if (this.isOver) throw new NotLeaderError("This replica is no longer the leader");
  };

  /** Does not revive a term that has lapsed: writes may have been refused meanwhile, so the work must start afresh. */
  extend(renewalBeganAtMs: number): void {
    if (!this.isOver) this.#validUntilMs = renewalBeganAtMs + WRITE_WINDOW_MS;
  }

  end(): void {
    this.#ended.abort();
  }
}

export interface ElectionOptions {
  leases: Collection<Lease>;
  name: string;
  identity: string;
  signal: AbortSignal;
  logger: Logger;
  /** Does the leader's work until the term's signal aborts, and resolves once that work has stopped. */
  lead: (term: Term) => Promise<void>;
}

/** The API server wants six digits of a second. */
const microTime = (): string => new Date().toISOString().replace("Z", "000Z");

/** Stands for election until the signal aborts, leading whenever it wins. Never rejects. */
export async function runElection(options: ElectionOptions): Promise<void> {
  const { logger, lead, signal } = options;
  for (let won = await campaign(options); won; won = await campaign(options)) {
    const term = new Term(won.atMs);
    logger.info("Became the leader");
    const work = lead(term).catch((error: unknown) => {
      logger.error("Leading failed", { error });
      term.end();
    });
    await keep(won.lease, term, options);
    term.end();
    await work;
    logger[signal.aborted ? "info" : "warn"]("No longer the leader");
    await release(options).catch((error: unknown) => logger.warn("Releasing the Lease failed", { error }));
    await sleep(2 * POLL_MS, signal); // Lets another replica have the first try.
  }
}

/** Expiry is judged by how long the Lease has looked the same from here, so clocks need not agree. */
async function campaign(options: ElectionOptions): Promise<{ lease: Stored<Lease>; atMs: number } | undefined> {
  const { leases, name, identity, signal, logger } = options;
  let seen: { version: string; atMs: number } | undefined;
  while (!signal.aborted) {
    try {
      const lease = await leases.get(name, CALL);
      const atMs = performance.now();
      if (lease && lease.metadata.resourceVersion !== seen?.version)
        seen = { version: lease.metadata.resourceVersion, atMs };
      // A Lease that was deleted is waited out too, since its holder may not know yet.
      const isFree = lease !== undefined && [undefined, "", identity].includes(lease.spec?.holderIdentity);
      if (!seen || isFree || atMs - seen.atMs >= LEASE_SECONDS * 1000)
        return { lease: await take(lease, options), atMs };
    } catch (error) {
      if (!hasStatus(error, 409)) logger.warn("Asking for the Lease failed", { error });
    }
    await sleep(POLL_MS, signal);
  }
  return undefined;
}

async function take(
  lease: Stored<Lease> | undefined,
  { leases, name, identity }: ElectionOptions,
): Promise<Stored<Lease>> {
  const spec = {
    holderIdentity: identity,
    leaseDurationSeconds: LEASE_SECONDS,
    leaseTransitions: (lease?.spec?.leaseTransitions ?? -1) + 1,
    acquireTime: microTime(),
    renewTime: microTime(),
  };
  return lease ? leases.replace({ ...lease, spec }, CALL) : leases.create({ metadata: { name }, spec }, CALL);
}

/** Renews the Lease until it is lost, the term ends or the signal aborts. */
async function keep(
  won: Stored<Lease>,
  term: Term,
  { leases, name, identity, logger, signal }: ElectionOptions,
): Promise<void> {
  const stop = AbortSignal.any([signal, term.signal]);
  let lease: Stored<Lease> | undefined = won;
  for (;;) {
    await sleep(lease ? RENEW_MS : POLL_MS / 2, stop);
    if (signal.aborted || term.isOver) return;
    try {
      const beganAtMs = performance.now();
      lease ??= await leases.get(name, CALL);
      if (lease?.spec?.holderIdentity !== identity) return;
      lease = await leases.replace({ ...lease, spec: { ...lease.spec, renewTime: microTime() } }, CALL);
      term.extend(beganAtMs);
    } catch (error) {
      logger.warn("Renewing the Lease failed", { error });
      lease = undefined;
    }
  }
}

async function release({ leases, name, identity }: ElectionOptions): Promise<void> {
  const lease = await leases.get(name, CALL);
  if (lease?.spec?.holderIdentity !== identity) return;
  await leases.replace({ ...lease, spec: { ...lease.spec, holderIdentity: undefined } }, CALL);
}
