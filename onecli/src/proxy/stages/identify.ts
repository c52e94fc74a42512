/** Finds out which agent is asking, and for what. */
import type { FairQueue } from "@humr/lib/limits/fair-queue";
import type { AgentPolicy } from "../agent-policy.ts";
import type { AuditQueue } from "../audit-queue.ts";
import type { Call, Connections } from "../connections.ts";
import { Exchange } from "../exchange.ts";
import { COST, costOfRequest } from "../fairness.ts";
import type { PolicyCache } from "../policy-cache.ts";
import { malformed, unauthenticated } from "../refusal.ts";
import { parseAgentToken, parseTarget } from "../target.ts";

export interface IdentifyDependencies {
  policies: PolicyCache;
  connections: Connections;
  queue: FairQueue;
  audit: AuditQueue;
}

/**
 * Waits for the owner's turn, or for the source address's if the token is not cached. The policy is read after the wait,
 * so that a revocation meanwhile counts. Undefined if no agent has the token.
 */
export async function authenticate(
  { policies, queue }: IdentifyDependencies,
  source: string,
  token: string | undefined,
  cost = 1,
): Promise<AgentPolicy | undefined> {
  const cached = token === undefined ? undefined : policies.peek(token);
  await (cached ? queue.turn(cached.ownerId, cost) : queue.turn(source, cost + COST.lookup));
  return token === undefined ? undefined : policies.get(token, source);
}

/** Undefined if the agent has hung up meanwhile. */
export async function identify(dependencies: IdentifyDependencies, call: Call): Promise<Exchange | undefined> {
  const { connection, response } = call;
  const { tunnel } = connection;
  const request = response.req;
  const target = parseTarget(request, tunnel?.origin);
  const token = tunnel?.token ?? parseAgentToken(request);
  const agent = await authenticate(dependencies, connection.source, token, costOfRequest(request, target));
  if (!target) {
    throw malformed(
      tunnel ? "The request must name a path" : "This is a proxy: the request must name an http or https URL",
    );
  }
  if (!token || !agent) throw unauthenticated();
  if (!connection.calls.has(call)) return undefined;

  call.exchange = new Exchange(response, { target, token, agent }, dependencies.audit);
  dependencies.connections.admit(connection, call.exchange);
  return call.exchange;
}
