import { once, setMaxListeners } from "node:events";
import { KubeClient } from "@humr/lib/kube/client";
import type { Watches } from "@humr/lib/kube/watches";
import type { Service } from "@humr/lib/service";
import { Counter, Gauge, Histogram, type Registry } from "prom-client";
import type { Resources, Watched } from "./caches.ts";
import { apiOf, type Context } from "./context.ts";
import type { Term } from "./election.ts";
import { EventRecorder } from "./events.ts";
import { BlockedError, registrationPending } from "./instances/blocked.ts";
import { watchChildren, type Children } from "./instances/children.ts";
import { startInstanceController } from "./instances/controller.ts";
import { Ledger } from "./instances/ledger.ts";
import { Rollout } from "./instances/rollout.ts";
import { Tokens } from "./instances/tokens.ts";
import { startPolicyController } from "./policies/controller.ts";
import { Queue } from "./queue.ts";
import { Registrar } from "./registrar.ts";
import { runScheduler } from "./schedules/scheduler.ts";
import type { OperatorConfig } from "./settings.ts";
import { startTemplateController } from "./templates.ts";
import { startTenantController } from "./tenants.ts";
import { startTrustBundleController } from "./trust-bundle.ts";

export const FIELD_MANAGER = "humr-operator";
type RunningQueue = Pick<Queue, "depth" | "settled">;

/** A new leader keeps serving the webhook while it lists what only leaders follow. */
const SYNC_GRACE_MS = 30_000;

/** Does the leader's work for one term, and resolves when none of it is running any more. */
export async function runTerm(
  term: Term,
  config: OperatorConfig,
  { logger, metrics }: Service,
  { resources, watches }: { resources: Watched<Resources>; watches: Watches },
): Promise<void> {
  const { signal } = term;
  setMaxListeners(0, signal);
  const ended = once(signal, "abort");
  const standingMetrics = new Set(metricNames(metrics));
  const writes = new Counter({
    name: "humr_operator_writes_total",
    help: "Writes sent to the Kubernetes API in this term as leader, the Lease aside",
    labelNames: ["resource"],
    registers: [metrics],
  });
  const beforeWrite = (path: string): void => {
    term.check();
    writes.inc({ resource: /\/namespaces\/[^/]+\/(\w+)/.exec(path)?.[1] ?? "" });
  };
  const kube = new KubeClient({ name: FIELD_MANAGER, beforeWrite });
  const children = watchChildren(kube, config.AGENTS_NAMESPACE, logger);
  const queues = new Map<string, RunningQueue>();
  const durations = measureQueues(queues, metrics);
  const context: Context = {
    config,
    signal,
    kube,
    api: apiOf(kube, config.AGENTS_NAMESPACE),
    registrar: new Registrar(config, term.check),
    caches: { ...resources, ...children },
    events: new EventRecorder(kube, logger),
    logger,
    metrics,
    startWatches: (caches) => watches.start(caches, signal, SYNC_GRACE_MS),
    createQueue(options) {
      const onResult = (result: string, seconds: number): void =>
        durations.observe({ queue: options.name, result }, seconds);
      const queue = new Queue({ ...options, signal, logger, onResult });
      queues.set(options.name, queue);
      return queue;
    },
  };

  try {
    await Promise.all([runControllers(context, children), ended]);
  } finally {
    term.end();
    await Promise.all(Array.from(queues.values(), (queue) => queue.settled()));
    kube.close();
    for (const name of metricNames(metrics)) if (!standingMetrics.has(name)) metrics.removeSingleMetric(name);
  }
}

async function runControllers(context: Context, children: Watched<Children>): Promise<void> {
  const [hasPolicy, hasTrustBundle] = await Promise.all([
    startPolicyController(context),
    startTrustBundleController(context),
    context.startWatches(children),
  ]);
  if (context.signal.aborted) return;
  const requirePlatform = (): void => {
    if (!hasPolicy()) throw new BlockedError("NetworkPolicyPending", "Waiting for the agents' network policy.");
    if (!hasTrustBundle()) throw registrationPending();
  };
  const ledger = new Ledger(context);
  const [rollout, tokens] = [new Rollout(context), new Tokens(context)];
  startInstanceController({ ...context, ledger, rollout, tokens, requirePlatform, leadingSinceMs: Date.now() });
  startTenantController(context, ledger);
  startTemplateController(context);
  await runScheduler(context);
}

const metricNames = (metrics: Registry): string[] => metrics.getMetricsAsArray().map(({ name }) => name);

function measureQueues(queues: Map<string, RunningQueue>, metrics: Registry): Histogram {
  new Gauge({
    name: "humr_operator_queue_depth",
    help: "Keys that wait to be reconciled",
    labelNames: ["queue"],
    registers: [metrics],
    collect() {
      for (const [name, { depth }] of queues) this.set({ queue: name }, depth);
    },
  });
  return new Histogram({
    name: "humr_operator_reconcile_seconds",
    help: "How long reconciles took, by their result",
    labelNames: ["queue", "result"],
    buckets: [0.001, 0.01, 0.05, 0.25, 1, 5, 15],
    registers: [metrics],
  });
}
