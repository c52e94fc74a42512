import { Counts } from "@humr/lib/limits/counts";
import type { Subject } from "@humr/lib/subject";
import { LRUCache } from "lru-cache";
import type { Changes } from "../store/changes.ts";
import type { AgentPolicy } from "./agent-policy.ts";
import { overloaded, unavailable } from "./refusal.ts";

const MAX_BYTES = 64 * 1024 * 1024;
const MAX_LOADS_PER_SOURCE = 64;
const MAX_STALENESS_MS = 1000;
const MAX_ATTEMPTS = 3;

type Load = (token: string) => Promise<AgentPolicy | undefined>;

function estimateBytes({ rules, injections }: AgentPolicy): number {
  return injections.reduce(
    (sum, { credential }) => sum + 1000 + (credential.value?.length ?? 0),
    1000 * (2 + rules.length),
  );
}

/** Policies by agent token. An entry is used only while every change up to a second ago is known to have been heard. */
export class PolicyCache {
  readonly #changes: Changes;
  readonly #load: Load;
  readonly #tokensByOwner = new Map<Subject, Set<string>>();
  readonly #policies = new LRUCache<string, AgentPolicy>({
    max: 20_000,
    maxSize: MAX_BYTES,
    sizeCalculation: estimateBytes,
    onInsert: ({ subject }, token) =>
      this.#tokensByOwner.set(subject, (this.#tokensByOwner.get(subject) ?? new Set()).add(token)),
    dispose: ({ subject }, token) => {
      const tokens = this.#tokensByOwner.get(subject);
      if (tokens?.delete(token) && tokens.size === 0) this.#tokensByOwner.delete(subject);
    },
  });
  /** Loads under way, which further requests with the same token wait for. */
  readonly #shared = new Map<string, ReturnType<Load>>();
  /** For each load under way, the owners that have changed since it began. Its own owner is known only when it ends. */
  readonly #changedDuringLoad = new Set<Set<Subject | undefined>>();
  readonly #loadsBySource = new Counts({ perKey: MAX_LOADS_PER_SOURCE });

  constructor(changes: Changes, load: Load) {
    this.#changes = changes;
    this.#load = load;
    changes.onPolicyChange((subject) => {
      if (subject === undefined) this.#policies.clear();
      else for (const token of this.#tokensByOwner.get(subject) ?? []) this.#policies.delete(token);
      for (const changed of this.#changedDuringLoad) changed.add(subject);
      this.#shared.clear();
    });
  }

  peek(token: string): AgentPolicy | undefined {
    return this.#changes.fresh ? this.#policies.get(token) : undefined;
  }

  /** Undefined if no agent has the token. One `source` can have few queries waiting, however many tokens it makes up. */
  async get(token: string, source: string): Promise<AgentPolicy | undefined> {
    const known = this.peek(token) ?? this.#shared.get(token);
    if (known) return known;

    if (!this.#loadsBySource.tryTake(source)) throw overloaded("Too many tokens are being checked for this address");
    const load = this.#loadAndKeep(token);
    this.#shared.set(token, load);
    try {
      return await load;
    } finally {
      this.#loadsBySource.release(source);
      if (this.#shared.get(token) === load) this.#shared.delete(token);
    }
  }

  /** A load that took over a second may have missed a change, so it is repeated unless it is known that none came. */
  async #loadAndKeep(token: string): Promise<AgentPolicy | undefined> {
    for (let attempt = 1; attempt <= MAX_ATTEMPTS; attempt++) {
      const [changed, startedAt] = [new Set<Subject | undefined>(), performance.now()];
      this.#changedDuringLoad.add(changed);
      const policy = await this.#load(token).finally(() => this.#changedDuringLoad.delete(changed));
      if (!policy) return undefined;
      const unchanged = !changed.has(policy.subject) && !changed.has(undefined);
      if (unchanged) this.#policies.set(token, policy);
      if ((unchanged && this.#changes.fresh) || performance.now() - startedAt < MAX_STALENESS_MS) return policy;
    }
    throw unavailable();
  }
}
