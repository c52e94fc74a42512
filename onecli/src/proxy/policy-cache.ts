import { LRUCache } from "lru-cache";
import type { Changes } from "../store/changes.ts";
import type { AgentPolicy } from "./agent-policy.ts";
import { Slots } from "./limits.ts";
import { overloaded } from "./refusal.ts";

const MAX_BYTES = 64 * 1024 * 1024;
const MAX_LOADS_PER_SOURCE = 64;
const SHARE_LOAD_FOR_MS = 500;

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
  readonly #tokensByOwner = new Map<string, Set<string>>();
  readonly #policies = new LRUCache<string, AgentPolicy>({
    max: 20_000,
    maxSize: MAX_BYTES,
    sizeCalculation: estimateBytes,
    onInsert: ({ owner }, token) =>
      this.#tokensByOwner.set(owner, (this.#tokensByOwner.get(owner) ?? new Set()).add(token)),
    dispose: ({ owner }, token) => {
      const tokens = this.#tokensByOwner.get(owner);
      if (tokens?.delete(token) && tokens.size === 0) this.#tokensByOwner.delete(owner);
    },
  });
  readonly #shared = new Map<string, { startedAt: number; result: ReturnType<Load> }>();
  /** For each load under way, the owners that have changed since it began. Whose it is, is known only at its end. */
  readonly #changedDuringLoad = new Set<Set<string | undefined>>();
  readonly #loadsBySource = new Slots(MAX_LOADS_PER_SOURCE);

  constructor(changes: Changes, load: Load) {
    this.#changes = changes;
    this.#load = load;
    changes.onPolicyChange((owner) => {
      if (owner === undefined) this.#policies.clear();
      else for (const token of this.#tokensByOwner.get(owner) ?? []) this.#policies.delete(token);
      for (const changed of this.#changedDuringLoad) changed.add(owner);
      this.#shared.clear();
    });
  }

  peek(token: string): AgentPolicy | undefined {
    return this.#changes.fresh ? this.#policies.get(token) : undefined;
  }

  /** Undefined if no agent has the token. One `source` can have few queries waiting, however many tokens it makes up. */
  async get(token: string, source: string): Promise<AgentPolicy | undefined> {
    const cached = this.peek(token);
    if (cached) return cached;
    const shared = this.#shared.get(token);
    if (shared && performance.now() - shared.startedAt < SHARE_LOAD_FOR_MS) return shared.result;

    if (!this.#loadsBySource.hasRoom(source)) throw overloaded("Too many tokens are being checked for this address");
    this.#loadsBySource.take(source);
    const load = { startedAt: performance.now(), result: this.#loadAndKeep(token) };
    this.#shared.set(token, load);
    try {
      return await load.result;
    } finally {
      this.#loadsBySource.release(source);
      if (this.#shared.get(token) === load) this.#shared.delete(token);
    }
  }

  async #loadAndKeep(token: string): Promise<AgentPolicy | undefined> {
    const changed = new Set<string | undefined>();
    this.#changedDuringLoad.add(changed);
    try {
      const policy = await this.#load(token);
      if (policy && !changed.has(policy.owner) && !changed.has(undefined)) this.#policies.set(token, policy);
      return policy;
    } finally {
      this.#changedDuringLoad.delete(changed);
    }
  }
}
