/** Applies the rules: blocks, then rate limits, then approval. */
import type { AgentPolicy } from "../agent-policy.ts";
import { awaitApproval, type ApprovalDependencies } from "../approvals.ts";
import type { Exchange } from "../exchange.ts";
import type { PolicyCache } from "../policy-cache.ts";
import type { RateLimiter } from "../rate-limiter.ts";
import { malformed, Refusal, revoked, suspended } from "../refusal.ts";
import { evaluateRules, type Conditions } from "../rules.ts";
import type { Target } from "../target.ts";

export interface DecideDependencies {
  policies: PolicyCache;
  rateLimiter: RateLimiter;
  approvals: ApprovalDependencies;
}

/** Gives the policy under which the request goes on. After a wait, that can be newer than the exchange's. */
export async function decide(dependencies: DecideDependencies, exchange: Exchange): Promise<AgentPolicy> {
  const { request, agent, target } = exchange;
  const encoding = request.headers["transfer-encoding"];
  if (encoding && encoding.toLowerCase() !== "chunked")
    throw malformed("The only transfer encoding supported is chunked");

  const { rateLimits, approval } = judge(agent, target);
  if (rateLimits.length === 0 && !approval) return agent;
  if (rateLimits.length > 0) await dependencies.rateLimiter.take(agent, rateLimits);
  if (approval && !exchange.ended) await awaitApproval(dependencies.approvals, exchange, approval);
  return judgeAgain(dependencies.policies, exchange);
}

/**
 * Checks an exchange that is under way against the policy as it is now, and lets go of one that would no longer be held.
 * @throws Refusal if the agent could not start it now.
 */
export async function review(policies: PolicyCache, exchange: Exchange): Promise<void> {
  const agent = await judgeAgain(policies, exchange);
  const isGranted = (id: string): boolean => agent.injections.some(({ credential }) => credential.id === id);
  if (!exchange.credentialIds.every(isGranted)) throw revoked();
  if (exchange.waiveApproval && !judge(agent, exchange.target).approval) exchange.waiveApproval();
}

function judge(agent: AgentPolicy, target: Target): Conditions {
  const verdict = agent.suspended ? suspended() : evaluateRules(agent, target);
  if (verdict instanceof Refusal) throw verdict;
  return verdict;
}

async function judgeAgain(policies: PolicyCache, exchange: Exchange): Promise<AgentPolicy> {
  const agent = await policies.get(exchange.token, exchange.agent.id);
  if (!agent) throw revoked();
  judge(agent, exchange.target);
  return agent;
}
