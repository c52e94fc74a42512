import { networkPolicies, type NetworkPolicy, type Stored } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { Counter, Gauge } from "prom-client";
import { follow, type Context } from "../context.ts";
import { digest } from "../digest.ts";
import { buildPolicies, type Policy } from "./build.ts";
import { findWidening } from "./widening.ts";

type Live = Stored<NetworkPolicy>;

/** The API server leaves out empty lists, and empty maps of labels. */
function canonical(spec: NetworkPolicy["spec"]): string {
  const isEmpty = (key: string, value: unknown): boolean =>
    (Array.isArray(value) || key === "matchLabels") && Object.keys(value as object).length === 0;
  return digest(
    JSON.parse(JSON.stringify(spec ?? {}, (key, value: unknown) => (isEmpty(key, value) ? undefined : value))),
  );
}

/**
 * Keeps our three policies as they should be, and reports the foreign ones that add to them. Resolves with a check of
 * whether the agents' policy is in place.
 */
export async function startPolicyController(context: Context): Promise<() => boolean> {
  const { config, kube, logger, metrics, signal } = context;
  const policies = buildPolicies(config);
  const keyOf = ({ metadata }: NetworkPolicy): string => `${metadata.namespace ?? ""}/${metadata.name}`;
  const ours = new Map(Object.values(policies).map((policy) => [keyOf(policy), policy]));
  const watch = (namespace: string): WatchCache<NetworkPolicy, Live> =>
    new WatchCache(kube.collection(networkPolicies, namespace), { logger, keep: (policy) => policy });
  const [services, agents] = [watch(config.RELEASE_NAMESPACE), watch(config.AGENTS_NAMESPACE)];
  const cacheOf = (namespace?: string): typeof agents => (namespace === config.AGENTS_NAMESPACE ? agents : services);
  await context.startWatches({ servicePolicies: services, agentPolicies: agents });

  // What the API server made of our last write counts as right too, or another webhook's edit would start a loop.
  const accepted = new Map<Policy, string>();
  const isInPlace = (policy: Policy): boolean => {
    const live = cacheOf(policy.metadata.namespace).get(policy.metadata.name);
    const hasLabels = Object.entries(policy.metadata.labels ?? {}).every(
      ([key, value]) => live?.metadata.labels?.[key] === value,
    );
    return hasLabels && [canonical(policy.spec), accepted.get(policy)].includes(canonical(live?.spec));
  };
  const wideningOf = (live: Live): string[] =>
    ours.has(keyOf(live)) ? [] : findWidening(live.metadata.namespace ?? "", live.spec ?? {}, config);

  const writes = new Counter({
    name: "humr_operator_policy_writes_total",
    help: "Times that one of the operator's NetworkPolicies was created or put right",
    registers: [metrics],
  });
  new Gauge({
    name: "humr_operator_widening_policies",
    help: "Foreign NetworkPolicies that widen access to OneCLI or the agents",
    registers: [metrics],
    collect() {
      this.set([...services.list(), ...agents.list()].filter((live) => wideningOf(live).length > 0).length);
    },
  });

  async function reconcile(key: string): Promise<undefined> {
    const [namespace, name = ""] = key.split("/");
    const [policy, cache] = [ours.get(key), cacheOf(namespace)];
    const live = cache.get(name);
    if (!policy && live) reportWidening(live, wideningOf(live), context);
    if (!policy || isInPlace(policy)) return;
    // Each field of the spec is atomic, so an apply also removes what someone added.
    const applied = await cache.collection.apply(policy);
    accepted.set(policy, canonical(applied.spec));
    cache.noteWrite(applied);
    writes.inc();
    logger.info("Wrote a NetworkPolicy", { policy: key });
  }

  const queue = context.createQueue({ name: "policies", concurrency: 4, reconcile });
  for (const cache of [services, agents]) follow(cache, signal, (live) => queue.add(keyOf(live)));
  for (const policy of [...ours.values(), ...services.list(), ...agents.list()]) queue.add(keyOf(policy));
  return () => agents.fresh && isInPlace(policies.agents);
}

function reportWidening({ metadata }: Live, openings: string[], { events, kube, logger }: Context): void {
  if (openings.length === 0) return;
  const { namespace = "", name, uid, generation } = metadata;
  const message = `This policy allows ${openings.join(" and ")} beyond what Humr's own policies do.`;
  logger.warn("A foreign NetworkPolicy widens access", { namespace, name, openings });
  events.record(
    kube.collection(networkPolicies, namespace),
    { name, uid },
    { type: "Warning", reason: "IsolationWidened", message, once: `generation ${generation ?? 0}` },
  );
}
