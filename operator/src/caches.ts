import { conditionsSchema } from "@humr/crds/conditions";
import { describeFindings } from "@humr/crds/findings";
import { LABEL, TYPE } from "@humr/crds/labels";
import { ownerOf, readOwnerLabel, type OwnerLabel } from "@humr/crds/owner";
import { parseValue } from "@humr/crds/parse";
import { standingOf, type Standing } from "@humr/crds/quota";
import { templateSpecSchema, type TemplateSpec } from "@humr/crds/template";
import { tenantSpecSchema, type Quota, type TenantSpec } from "@humr/crds/tenant";
import type { KubeClient } from "@humr/lib/kube/client";
import { agentTemplates, configMaps, tenants } from "@humr/lib/kube/resources";
import type { ConfigMap, CustomObject, Stored } from "@humr/lib/kube/resources";
import type { Store } from "@humr/lib/kube/store";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import type { Watch } from "@humr/lib/kube/watches";
import type { Logger } from "@humr/lib/logger";
import { z } from "zod";
import { Instance } from "./instances/instance.ts";

const statusSchema = z.looseObject({ conditions: conditionsSchema }).catch({ conditions: [] });

interface CustomRecord {
  name: string;
  uid: string;
  generation: number;
  status: z.infer<typeof statusSchema>;
}

export interface Template extends CustomRecord {
  /** Undefined when there is a `fault`. */
  spec: TemplateSpec | undefined;
  fault: string | undefined;
}

export interface Tenant extends CustomRecord {
  resourceVersion: string;
  ownerLabel: OwnerLabel;
  spec: TenantSpec;
  finalizers: string[];
  deleting: boolean;
}

/** Enough of a schedule to count it and to delete it. */
export interface ScheduleReference {
  name: string;
  uid: string;
  ownerLabel: OwnerLabel | undefined;
  deleting: boolean;
}

function readCustom({ metadata, status }: Stored<CustomObject>): CustomRecord {
  const { name, uid, generation = 1 } = metadata;
  return { name, uid, generation, status: statusSchema.parse(status) };
}

function readTemplate(object: Stored<CustomObject>): Template {
  const { value: spec, faults } = parseValue(templateSpecSchema, object.spec);
  return { ...readCustom(object), spec, fault: spec ? undefined : describeFindings(faults) };
}

function readTenant(object: Stored<CustomObject>): Tenant {
  const { resourceVersion, finalizers = [], deletionTimestamp } = object.metadata;
  const spec = tenantSpecSchema.parse(object.spec);
  const deleting = deletionTimestamp !== undefined;
  return {
    ...readCustom(object),
    resourceVersion,
    ownerLabel: ownerOf(spec.subject).label,
    spec,
    finalizers,
    deleting,
  };
}

export function readScheduleReference({ metadata }: Stored<ConfigMap>): ScheduleReference {
  const { name, uid, labels = {}, deletionTimestamp } = metadata;
  const deleting = deletionTimestamp !== undefined;
  return { name, uid, ownerLabel: readOwnerLabel(labels), deleting };
}

/** What users and admins write. Every replica follows it, for the webhook. */
export interface Resources {
  instances: Store<ConfigMap, Instance, { ownerLabel: OwnerLabel; key: string }>;
  schedules: Store<ConfigMap, ScheduleReference, { ownerLabel: OwnerLabel }>;
  templates: Store<CustomObject, Template>;
  tenants: Store<CustomObject, Tenant, { ownerLabel: OwnerLabel }>;
}

/** How each of `Resources` is selected, read and indexed. */
export const RESOURCE_VIEWS = {
  instances: {
    labelSelector: `${LABEL.type}=${TYPE.instance}`,
    keep: (configMap: Stored<ConfigMap>, previous?: Instance) => new Instance(configMap, previous),
    indexes: { ownerLabel: (instance: Instance) => instance.ownerLabel, key: (instance: Instance) => instance.key },
  },
  schedules: {
    labelSelector: `${LABEL.type}=${TYPE.schedule}`,
    keep: readScheduleReference,
    indexes: { ownerLabel: (schedule: ScheduleReference) => schedule.ownerLabel },
  },
  templates: { keep: readTemplate },
  tenants: { keep: readTenant, indexes: { ownerLabel: (tenant: Tenant) => tenant.ownerLabel } },
};

export type Watched<Stores> = {
  [Name in keyof Stores]: Stores[Name] & Watch;
};

export function watchResources(kube: KubeClient, namespace: string, logger: Logger): Watched<Resources> {
  return {
    instances: new WatchCache(kube.collection(configMaps, namespace), { logger, ...RESOURCE_VIEWS.instances }),
    schedules: new WatchCache(kube.collection(configMaps, namespace), { logger, ...RESOURCE_VIEWS.schedules }),
    templates: new WatchCache(kube.collection(agentTemplates, namespace), { logger, ...RESOURCE_VIEWS.templates }),
    tenants: new WatchCache(kube.collection(tenants, namespace), { logger, ...RESOURCE_VIEWS.tenants }),
  };
}

/** The quota and suspension of the owner with this label. */
export function standingFor(
  { tenants }: Pick<Resources, "tenants">,
  defaults: Quota,
  ownerLabel: OwnerLabel | undefined,
): Standing {
  const specs = tenants.by("ownerLabel", ownerLabel).flatMap((tenant) => (tenant.deleting ? [] : [tenant.spec]));
  return standingOf(defaults, specs);
}
