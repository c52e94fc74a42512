import { sleep } from "@humr/lib/async";
import type { Service } from "@humr/lib/service";
import type { Subject } from "@humr/lib/subject";
import { Counter, Gauge } from "prom-client";
import { Dialer } from "../net/dialer.ts";
import { Guard } from "../net/guard.ts";
import { createResolver, type Resolve } from "../net/resolver.ts";
import { Refresher } from "../oauth/refresher.ts";
import type { ProxyConfig } from "../settings.ts";
import { Changes } from "../store/changes.ts";
import { openStore } from "../store/startup.ts";
import { loadAgentPolicy } from "./agent-policy.ts";
import { AuditQueue } from "./audit-queue.ts";
import { CertificateAuthority } from "./authority.ts";
import { Connections } from "./connections.ts";
import { createFairQueue } from "./fairness.ts";
import { PolicyCache } from "./policy-cache.ts";
import { RateLimiter } from "./rate-limiter.ts";
import { Refusal } from "./refusal.ts";
import { compileRule } from "./rules.ts";
import { ProxyServer, type ServerDependencies } from "./server.ts";
import { review } from "./stages/decide.ts";
import { protectHttp2Answers } from "./upstream/http2.ts";
import { UpstreamPool } from "./upstream/pool.ts";

const REVIEW_DELAY_MS = 50;
/** At a first install the proxy starts beside the API, whose init container makes the tables. */
const SCHEMA_WAIT_MS = 60_000;

export async function startProxy(
  config: ProxyConfig,
  service: Service,
  resolve: Resolve = createResolver(),
): Promise<{ port: number }> {
  const authority = new CertificateAuthority(config);
  const guard = new Guard(config, resolve);
  const queue = createFairQueue(config);
  const dialer = new Dialer(config, guard);
  const store = await openStore(config, service, { schemaWaitMs: SCHEMA_WAIT_MS });
  const changes = new Changes(config, service);
  const shared = { providers: config.OAUTH_PROVIDERS, adminRules: config.ADMIN_RULES.map(compileRule) };
  const pool = new UpstreamPool(config, dialer, queue);
  const connections = new Connections(config);

  const dependencies: ServerDependencies = {
    config,
    authority,
    guard,
    pool,
    queue,
    connections,
    keyring: store.keyring,
    logger: service.logger,
    policies: new PolicyCache(changes, (token) => loadAgentPolicy(store, token, shared)),
    rateLimiter: new RateLimiter(store),
    approvals: { store, changes, timeoutSeconds: config.APPROVAL_TIMEOUT_SECONDS, stopping: service.stopping },
    refresher: new Refresher(config, service),
    audit: new AuditQueue(store, config, service),
    challenges: new Counter({
      name: "humr_proxy_challenges_total",
      help: "Requests answered 407, for a missing or unknown token",
      registers: [service.metrics],
    }),
  };
  reviewOnChange(changes, dependencies);
  addGauges(service, {
    humr_proxy_connections: ["Open connections from agents", () => connections.size],
    humr_proxy_cache_trusted: [
      "1 while changes are being heard; at 0, every request is a query",
      () => Number(changes.fresh),
    ],
    humr_proxy_ca_expiry_timestamp_seconds: [
      "When the CA's certificate expires",
      () => authority.expiresAt.getTime() / 1000,
    ],
  });
  service.stopping.addEventListener("abort", () => void connections.drain());
  service.onStop(protectHttp2Answers());
  service.onStop(() => pool.close());
  return { port: await service.listen(new ProxyServer(dependencies).http, config.PORT) };
}

/** Applies changes to what is already under way. A burst of them costs one pass over the open requests. */
function reviewOnChange(changes: Changes, dependencies: ServerDependencies): void {
  const changed = new Set<Subject | undefined>();

  async function reviewChanged(): Promise<void> {
    await sleep(REVIEW_DELAY_MS);
    const affected = dependencies.connections
      .exchanges()
      .filter(({ agent }) => changed.has(agent.subject) || changed.has(undefined));
    changed.clear();
    for (const exchange of affected) {
      // An outage ends no stream. When the database is back, everything is reviewed again.
      review(dependencies.policies, exchange).catch(
        (error: unknown) => error instanceof Refusal && error.status === 403 && exchange.refuse(error),
      );
    }
  }

  changes.onPolicyChange((subject) => {
    if (changed.size === 0) void reviewChanged();
    changed.add(subject);
  });
}

function addGauges({ metrics }: Service, gauges: Record<string, [help: string, read: () => number]>): void {
  for (const [name, [help, read]] of Object.entries(gauges)) {
    const gauge: Gauge = new Gauge({ name, help, registers: [metrics], collect: () => gauge.set(read()) });
  }
}
