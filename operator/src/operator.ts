import { setMaxListeners } from "node:events";
import { KubeClient } from "@humr/lib/kube/client";
import { leases } from "@humr/lib/kube/resources";
import { Watches } from "@humr/lib/kube/watches";
import type { Service } from "@humr/lib/service";
import { Gauge } from "prom-client";
import { watchResources } from "./caches.ts";
import { runElection } from "./election.ts";
import type { OperatorConfig } from "./settings.ts";
import { FIELD_MANAGER, runTerm } from "./term.ts";
import { createAuthorizer } from "./webhook/authorizer.ts";
import { startWebhook } from "./webhook/server.ts";

export { operatorSettings } from "./settings.ts";

/** Every replica serves the webhook, from the moment it starts. The one that holds the Lease also reconciles. */
export async function startOperator(config: OperatorConfig, service: Service): Promise<void> {
  const { logger, metrics, stopping } = service;
  setMaxListeners(0, stopping);
  const kube = new KubeClient({ name: FIELD_MANAGER });
  service.onStop(() => kube.close());
  const resources = watchResources(kube, config.AGENTS_NAMESPACE, logger);
  const caches = Object.values(resources);
  const watches = new Watches(service);

  await startWebhook(config, service, {
    isAllowed: createAuthorizer(kube, config.AGENTS_NAMESPACE),
    resources: () => (caches.every(({ fresh }) => fresh) ? resources : undefined),
  });

  const leader = new Gauge({ name: "humr_operator_leader", help: "1 on the leader", registers: [metrics] });
  new Gauge({
    name: "humr_operator_watch_fresh",
    help: "1 while the API server was heard from in the last 45 seconds",
    labelNames: ["resource"],
    registers: [metrics],
    collect() {
      this.reset();
      for (const [resource, { fresh }] of watches.list()) this.set({ resource }, Number(fresh));
    },
  });

  const election = watches.start(resources, stopping).then(() =>
    runElection({
      leases: kube.collection(leases, config.RELEASE_NAMESPACE),
      name: `${config.RELEASE_NAME}-operator`,
      identity: config.POD_NAME,
      signal: stopping,
      logger,
      async lead(term) {
        leader.set(1);
        await runTerm(term, config, service, { resources, watches }).finally(() => leader.set(0));
      },
    }),
  );
  service.onStop(() => election);
}
