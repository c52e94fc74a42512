import { LABEL } from "@humr/crds/labels";
import { ConfigError } from "@humr/lib/config";
import type { KubeClient } from "@humr/lib/kube/client";
import { hasStatus } from "@humr/lib/kube/errors";
import { agentTemplates, configMaps, networkPolicies, statefulSets, volumeClaims } from "@humr/lib/kube/resources";
import type { ConfigMap, CustomObject, KubeObject, Resource } from "@humr/lib/kube/resources";
import type { StatefulSet, Stored, VolumeClaim } from "@humr/lib/kube/resources";

export const OLD_TEMPLATE_TYPE = "agent-template";
export const services: Resource<KubeObject> = { apiVersion: "v1", kind: "Service", plural: "services" };

type ByName<Item> = ReadonlyMap<string, Stored<Item>>;

/** All in one namespace that bears on an adoption. */
export interface Survey {
  configMaps: ByName<ConfigMap>;
  templates: ByName<CustomObject>;
  workloads: ByName<StatefulSet>;
  services: ByName<KubeObject>;
  policies: ByName<KubeObject>;
  claims: ByName<VolumeClaim>;
}

export async function surveyNamespace(kube: KubeClient, namespace: string): Promise<Survey> {
  const list = async <Item extends KubeObject>(
    resource: Resource<Item>,
    labelSelector?: string,
  ): Promise<ByName<Item>> => {
    const items = await kube.collection(resource, namespace).list({ labelSelector });
    return new Map(items.map((item) => [item.metadata.name, item]));
  };
  const templates = await list(agentTemplates).catch((error: unknown) => {
    throw hasStatus(error, 404) ? new ConfigError("This cluster has no AgentTemplate CRD. Install Humr first") : error;
  });
  return {
    templates,
    configMaps: await list(configMaps, LABEL.type),
    workloads: await list(statefulSets),
    services: await list(services),
    policies: await list(networkPolicies),
    claims: await list(volumeClaims),
  };
}
