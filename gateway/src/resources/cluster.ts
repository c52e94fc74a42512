import { parseInstanceSpec, type InstanceSpec } from "@humr/crds/instance";
import { parseInstanceStatus, type InstanceStatus } from "@humr/crds/instance-status";
import { TYPE } from "@humr/crds/labels";
import { ownerOf, type OwnerLabel } from "@humr/crds/owner";
import { parseScheduleSpec, type ScheduleSpec } from "@humr/crds/schedule";
import { parseScheduleStatus, type ScheduleStatus } from "@humr/crds/schedule-status";
import { templateSpecSchema, type TemplateSpec } from "@humr/crds/template";
import { tenantSpecSchema, type Quota, type TenantSpec } from "@humr/crds/tenant";
import { KubeClient } from "@humr/lib/kube/client";
import { agentTemplates, configMaps, tenants, type CustomObject } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { Watches } from "@humr/lib/kube/watches";
import type { Service } from "@humr/lib/service";
import { Gauge } from "prom-client";
import type { Changes } from "../changes.ts";
import type { GatewayConfig } from "../config.ts";
import type { Kind, Owned } from "./owned.ts";
import { OwnedStore } from "./owned-store.ts";

const INSTANCE: Kind<InstanceSpec, InstanceStatus> = {
  type: TYPE.instance,
  noun: "instance",
  topic: "instances",
  parseSpec: parseInstanceSpec,
  parseStatus: parseInstanceStatus,
};

const SCHEDULE: Kind<ScheduleSpec, ScheduleStatus> = {
  type: TYPE.schedule,
  noun: "schedule",
  topic: "schedules",
  parseSpec: parseScheduleSpec,
  parseStatus: parseScheduleStatus,
};

export type OwnedInstance = Owned<InstanceSpec, InstanceStatus>;
export type OwnedSchedule = Owned<ScheduleSpec, ScheduleStatus>;

export interface CachedTemplate {
  id: string;
  spec: TemplateSpec;
}

/** The agents' namespace, as the gateway watches it. */
export interface Cluster {
  kube: KubeClient;
  namespace: string;
  defaultQuota: Quota;
  watches: Watches;
  instances: OwnedStore<InstanceSpec, InstanceStatus>;
  schedules: OwnedStore<ScheduleSpec, ScheduleStatus>;
  templates: WatchCache<CustomObject, CachedTemplate>;
  tenants: WatchCache<CustomObject, TenantSpec, { ownerLabel: OwnerLabel }>;
}

/** Resolves once every cache is full, since until then a suspended user would look like any other. */
export async function startCluster(config: GatewayConfig, changes: Changes, service: Service): Promise<Cluster> {
  const { AGENTS_NAMESPACE: namespace, DEFAULT_QUOTA: defaultQuota } = config;
  const { logger } = service;
  const kube = new KubeClient({ name: "humr-gateway" });
  service.onStop(() => kube.close());
  const cluster: Cluster = {
    kube,
    namespace,
    defaultQuota,
    watches: new Watches(service),
    instances: new OwnedStore(INSTANCE, kube.collection(configMaps, namespace), changes, logger),
    schedules: new OwnedStore(SCHEDULE, kube.collection(configMaps, namespace), changes, logger),
    templates: new WatchCache(kube.collection(agentTemplates, namespace), {
      logger,
      keep: ({ metadata, spec }) => {
        const { data } = templateSpecSchema.safeParse(spec);
        return data && { id: metadata.name, spec: data };
      },
    }),
    tenants: new WatchCache(kube.collection(tenants, namespace), {
      logger,
      keep: ({ spec }) => tenantSpecSchema.parse(spec),
      indexes: { ownerLabel: ({ subject }) => ownerOf(subject).label },
    }),
  };

  // A template's status changes with every user's instances, which is nobody else's business.
  cluster.templates.subscribe((_name, now, before) => {
    if (JSON.stringify(now) !== JSON.stringify(before)) changes.emitToAll("templates");
  });
  cluster.tenants.subscribe((_name, now, before) => {
    const tenant = now ?? before;
    if (tenant) changes.emit(ownerOf(tenant.subject).label, "me");
  });

  const { watches, instances, schedules, templates } = cluster;
  const fresh = new Gauge({
    name: "humr_gateway_watches_fresh",
    help: "1 while every watch hears from the Kubernetes API",
    registers: [service.metrics],
    collect: (): void => fresh.set(Number(watches.list().every(([, watch]) => watch.fresh))),
  });
  const caches = { instances: instances.cache, schedules: schedules.cache, templates, tenants: cluster.tenants };
  await watches.start(caches, service.stopping);
  return cluster;
}

export function isSuspended(cluster: Cluster, ownerLabel: OwnerLabel): boolean {
  return cluster.tenants.by("ownerLabel", ownerLabel).some((tenant) => tenant.suspended);
}
