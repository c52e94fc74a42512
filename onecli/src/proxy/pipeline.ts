import type { Keyring } from "@humr/lib/keyring";
import type { Refresher } from "../oauth/refresher.ts";
import { connectionCredential, type AgentPolicy } from "./agent-policy.ts";
import { awaitApproval, type ApprovalDependencies } from "./approvals.ts";
import type { Exchange } from "./exchange.ts";
import { buildOutbound, selectInjections, type Credential, type Injection } from "./injection.ts";
import type { PolicyCache } from "./policy-cache.ts";
import type { RateLimiter } from "./rate-limiter.ts";
import { malformed, Refusal, suspended } from "./refusal.ts";
import { evaluateRules, type Conditions } from "./rules.ts";
import type { Target } from "./target.ts";
import { forward, type Forwarding } from "./upstream/relay.ts";

/** A token with less time left could expire on its way to the destination. */
const MIN_TOKEN_LIFE_MS = 2000;

export interface PipelineDependencies {
  policies: PolicyCache;
  rateLimiter: RateLimiter;
  approvals: ApprovalDependencies;
  refresher: Refresher;
  forwarding: Forwarding;
  keyring: Keyring;
}

function judge(agent: AgentPolicy, target: Target): Conditions {
  const verdict = agent.suspended ? suspended() : evaluateRules(agent, target);
  if (verdict instanceof Refusal) throw verdict;
  return verdict;
}

/** The agent's policy as it is now, for an exchange that began earlier. */
async function judgeAgain({ policies }: PipelineDependencies, exchange: Exchange): Promise<AgentPolicy> {
  const agent = await policies.get(exchange.token, exchange.agent.id);
  if (!agent) throw revoked();
  judge(agent, exchange.target);
  return agent;
}

const revoked = (): Refusal =>
  new Refusal(403, "access_revoked", "This agent's access was revoked during the request", { decision: "blocked" });

/** A warm request with no rate limit or approval runs through without waiting once. @throws Refusal */
export async function serve(dependencies: PipelineDependencies, exchange: Exchange): Promise<void> {
  const { request, target } = exchange;
  let { agent } = exchange;
  const encoding = request.headers["transfer-encoding"];
  if (encoding && encoding.toLowerCase() !== "chunked")
    throw malformed("The only transfer encoding supported is chunked");

  const { rateLimits, approval } = judge(agent, target);
  if (rateLimits.length > 0) await dependencies.rateLimiter.take(agent, rateLimits);
  if (approval && !exchange.ended) await awaitApproval(dependencies.approvals, exchange, approval);
  if (approval || rateLimits.length > 0) agent = await judgeAgain(dependencies, exchange);

  let injections = selectInjections(agent.injections, target);
  exchange.credentialIds = injections.map(({ credential }) => credential.id);
  if (injections.some(isSpent)) {
    injections = await Promise.all(injections.map((injection) => refreshed(dependencies, agent.owner, injection)));
    await review(dependencies, exchange);
  }
  if (injections.some(isDue)) refreshAfterAnswer(dependencies, exchange, injections.filter(isDue));
  for (const { credential } of injections) requireUsable(credential);
  if (!exchange.ended) forward(dependencies.forwarding, exchange, buildOutbound(request, target, injections));
}

const isDue = ({ credential }: Injection): boolean => credential.refreshAt <= Date.now();

const isSpent = (injection: Injection): boolean =>
  isDue(injection) && injection.credential.expiresAt <= Date.now() + MIN_TOKEN_LIFE_MS;

/** A token that is still good is sent as it is. GitHub ends it at the refresh, so that waits until it has been used. */
function refreshAfterAnswer({ refresher }: PipelineDependencies, exchange: Exchange, due: Injection[]): void {
  exchange.onAnswer = () => {
    for (const { credential } of due) refresher.refreshInBackground(exchange.agent.owner, credential);
  };
}

async function refreshed(
  { refresher, keyring }: PipelineDependencies,
  owner: string,
  injection: Injection,
): Promise<Injection> {
  if (!isSpent(injection)) return injection;
  const row = await refresher.refresh(owner, injection.credential);
  if (!row) throw revoked();
  return { ...injection, credential: connectionCredential({ keyring, owner }, row) };
}

function requireUsable({ id, name, value, expiresAt, refreshAt }: Credential): void {
  if (value !== undefined && expiresAt > Date.now()) return;
  const options = { decision: "credential_unavailable", fields: { credential_id: id } } as const;
  if (refreshAt === Infinity) {
    throw new Refusal(
      403,
      "credential_expired",
      `"${name}" no longer works. Its owner must reconnect or replace it`,
      options,
    );
  }
  const message = `"${name}" has expired, and its provider cannot renew it at the moment`;
  throw new Refusal(503, "credential_unavailable", message, { ...options, retryAfterSeconds: 5 });
}

/**
 * Ends a stream, a WebSocket or a held request that the agent could not start now, and lets go of one that would no
 * longer be held. @throws Refusal
 */
export async function review(dependencies: PipelineDependencies, exchange: Exchange): Promise<void> {
  const agent = await judgeAgain(dependencies, exchange);
  const isGranted = (id: string): boolean => agent.injections.some(({ credential }) => credential.id === id);
  if (!exchange.credentialIds.every(isGranted)) throw revoked();
  if (exchange.waiveApproval && !judge(agent, exchange.target).approval) exchange.waiveApproval();
}
