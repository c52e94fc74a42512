import { sql } from "kysely";
import { LRUCache } from "lru-cache";
import type { Scope, Store } from "../store/store.ts";
import type { AgentPolicy } from "./agent-policy.ts";
import { Refusal } from "./refusal.ts";
import type { CompiledRule } from "./rules.ts";

const WINDOW_SECONDS = { minute: 60, hour: 3600, day: 86_400 };

function limited({ id, name, rateLimit, rateLimitWindow }: CompiledRule, remainingMs: number): Refusal {
  return new Refusal(
    429,
    "rate_limited",
    `The rule "${name}" allows ${String(rateLimit)} requests per ${String(rateLimitWindow)}`,
    {
      decision: "rate_limited",
      ruleId: id,
      retryAfterSeconds: Math.max(Math.ceil(remainingMs / 1000), 1),
      fields: { limit: rateLimit, window: rateLimitWindow },
    },
  );
}

const keyOf = (agent: AgentPolicy, rule: CompiledRule): string =>
  [agent.id, rule.rateLimit, rule.rateLimitWindow, rule.id].join();

/** Counts in PostgreSQL, in fixed windows by its clock, so that all replicas share one allowance. */
export class RateLimiter {
  readonly #store: Store;
  /** Allowances known to be spent, until their window ends. An agent that keeps trying costs no query. */
  readonly #spent = new LRUCache<string, true>({ max: 10_000 });
  readonly #turns = new Map<string, Promise<unknown>>();

  constructor(store: Store) {
    this.#store = store;
  }

  /**
   * Counts the request against every rule, or against none. One agent's requests take turns here, where they would
   * otherwise each hold a database connection while waiting for the same row. @throws Refusal
   */
  async take(agent: AgentPolicy, rules: CompiledRule[]): Promise<void> {
    const take = (): Promise<void> => this.#take(agent, rules);
    // When the database fails one request, those behind it fail too, instead of each waiting out its deadline.
    const afterFailure = (error: unknown): Promise<void> =>
      error instanceof Refusal ? take() : Promise.reject(error as Error);
    const turn = this.#turns.get(agent.id)?.then(take, afterFailure) ?? take();
    this.#turns.set(agent.id, turn);
    await turn.finally(() => this.#turns.get(agent.id) === turn && this.#turns.delete(agent.id));
  }

  async #take(agent: AgentPolicy, rules: CompiledRule[]): Promise<void> {
    const spent = rules.find((rule) => this.#spent.has(keyOf(agent, rule)));
    if (spent) throw limited(spent, this.#spent.getRemainingTTL(keyOf(agent, spent)));
    await this.#store.update(agent.subject, async (scope) => {
      for (const rule of rules) {
        const { used, remainingMs } = await count(scope, agent.id, rule);
        if (used <= (rule.rateLimit ?? 0)) continue;
        this.#spent.set(keyOf(agent, rule), true, { ttl: Math.max(remainingMs, 1) });
        throw limited(rule, remainingMs);
      }
    });
  }
}

function count(
  { db, subject }: Scope,
  agentId: string,
  rule: CompiledRule,
): Promise<{ used: number; remainingMs: number }> {
  const length = sql`make_interval(secs => ${WINDOW_SECONDS[rule.rateLimitWindow ?? "minute"]})`;
  const windowEnd = sql<Date>`date_bin(${length}, now(), timestamptz 'epoch') + ${length}`;
  return db
    .insertInto("rateCounters")
    .values({ owner: subject, agentId, ruleId: rule.id, windowEnd, used: 1 })
    .onConflict((conflict) =>
      conflict.columns(["owner", "agentId", "ruleId", "windowEnd"]).doUpdateSet({ used: sql`rate_counters.used + 1` }),
    )
    .returning(["used", sql<number>`(extract(epoch from window_end - now()) * 1000)::integer`.as("remainingMs")])
    .executeTakeFirstOrThrow();
}
