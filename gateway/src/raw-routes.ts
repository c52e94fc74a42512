import type { Service } from "@humr/lib/service";
import type { Services } from "./api/context.ts";
import type { GatewayConfig } from "./config.ts";
import type { RawRoute } from "./http/server.ts";
import { addressRoute } from "./kube-api/address.ts";
import { kubeApiRoute } from "./kube-api/kube-api.ts";
import { Agents } from "./relay/agents.ts";
import { logsRoute } from "./relay/logs.ts";
import { confirmPod, runtimeOf } from "./relay/pod.ts";
import { Pools } from "./relay/pools.ts";
import { relayRoute } from "./relay/relay.ts";
import { runtimeRoute } from "./relay/runtime.ts";
import { terminalRoute } from "./relay/terminal.ts";
import { Visits } from "./relay/visits.ts";

export interface RawRouteServices extends Services {
  config: GatewayConfig;
  service: Service;
}

/** The routes that stream or upgrade, and so are served ahead of Express. */
export async function startRawRoutes(services: RawRouteServices): Promise<RawRoute[]> {
  const { config, service, authenticator, cluster, limits } = services;
  const { logger, stopping } = service;
  const agents = new Agents(cluster, service);
  const pools = new Pools((pod) => confirmPod(agents.pods.collection, pod));
  const runtimePools = new Pools(async (pod) => runtimeOf(await confirmPod(agents.pods.collection, pod)));
  for (const each of [pools, runtimePools]) {
    agents.pods.subscribe((_name, now, before) => {
      if (before && now?.uid !== before.uid) each.drop(before.uid);
    });
    service.onStop(() => each.close());
  }
  await cluster.watches.start({ pods: agents.pods }, stopping);

  const visits = new Visits(authenticator, config.CONNECTIONS_PER_USER, service);
  const access = { cluster, agents, visits, limits, logger };
  return [
    relayRoute({ visits, agents, pools, publicUrl: new URL(config.PUBLIC_URL) }),
    runtimeRoute({ visits, agents, pools: runtimePools }),
    logsRoute(access),
    terminalRoute(access),
    kubeApiRoute(access),
    await addressRoute(config),
  ];
}
