/** Chooses the request's credentials, renews those that need it, and puts them in. */
import type { Keyring } from "@humr/lib/keyring";
import type { Refresher } from "../../oauth/refresher.ts";
import { connectionCredential, type AgentPolicy } from "../agent-policy.ts";
import type { Exchange } from "../exchange.ts";
import { buildOutbound, selectInjections, type Credential, type Injection, type Outbound } from "../injection.ts";
import type { PolicyCache } from "../policy-cache.ts";
import { Refusal, revoked } from "../refusal.ts";
import { review } from "./decide.ts";

/** A token with less time left could expire on its way to the destination. */
const MIN_TOKEN_LIFE_MS = 2000;

export interface InjectDependencies {
  policies: PolicyCache;
  refresher: Refresher;
  keyring: Keyring;
}

export async function inject(
  dependencies: InjectDependencies,
  exchange: Exchange,
  policy: AgentPolicy,
): Promise<Outbound> {
  let injections = selectInjections(policy.injections, exchange.target);
  exchange.credentialIds = injections.map(({ credential }) => credential.id);
  if (injections.some(isExpiring)) {
    injections = await Promise.all(injections.map((injection) => refreshed(dependencies, policy, injection)));
    await review(dependencies.policies, exchange);
  }
  // GitHub ends a token when it is refreshed, so one that is still good is refreshed only after it has been used.
  for (const { credential } of injections.filter(isDue))
    exchange.onAnswer(() => dependencies.refresher.refreshInBackground(policy.subject, credential));
  for (const { credential } of injections) requireUsable(credential);
  return buildOutbound(exchange.request, exchange.target, injections);
}

const isDue = ({ credential }: Injection): boolean => credential.refreshAt <= Date.now();

const isExpiring = (injection: Injection): boolean =>
  isDue(injection) && injection.credential.expiresAt <= Date.now() + MIN_TOKEN_LIFE_MS;

async function refreshed(
  { refresher, keyring }: InjectDependencies,
  { subject }: AgentPolicy,
  injection: Injection,
): Promise<Injection> {
  if (!isExpiring(injection)) return injection;
  const row = await refresher.refresh(subject, injection.credential);
  if (!row) throw revoked();
  return { ...injection, credential: connectionCredential({ keyring, subject }, row) };
}

function requireUsable({ id, name, value, expiresAt, refreshAt }: Credential): void {
  if (value !== undefined && expiresAt > Date.now()) return;
  const options = { decision: "credential_unavailable", fields: { credential_id: id } } as const;
  if (refreshAt === Infinity) {
    const message = `"${name}" no longer works. Its owner must reconnect or replace it`;
    throw new Refusal(403, "credential_expired", message, options);
  }
  const message = `"${name}" has expired, and its provider cannot renew it at the moment`;
  throw new Refusal(503, "credential_unavailable", message, { ...options, retryAfterSeconds: 5 });
}
