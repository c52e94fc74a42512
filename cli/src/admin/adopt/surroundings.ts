// Who else acts on the namespace: the old controller, which must be stopped, and an operator, which must be there.
import { quote } from "@humr/crds/findings";
import { LABEL } from "@humr/crds/labels";
import { quotaSchema, tenantSpecSchema, type TenantSpec } from "@humr/crds/tenant";
import { tryParseJson } from "@humr/lib/json";
import type { KubeClient } from "@humr/lib/kube/client";
import { hasStatus } from "@humr/lib/kube/errors";
import { withQuery } from "@humr/lib/kube/names";
import { tenants, type KubeObject, type Pod } from "@humr/lib/kube/resources";
import { COMPONENT_LABEL } from "@humr/operator/labels";
import type { Plan } from "./plan.ts";
import { findShortfalls } from "./shortfalls.ts";
import { OLD_TEMPLATE_TYPE, type Survey } from "./survey.ts";

export interface Surroundings {
  /** Why nothing may be written yet. */
  obstacle: string | undefined;
  warnings: string[];
}

/** Across the cluster. Undefined for an admin whose rights end at the namespace. */
async function listEverywhere<Item extends KubeObject>(
  kube: KubeClient,
  plural: string,
  labelSelector: string,
): Promise<Item[] | undefined> {
  try {
    const { items } = (await kube.json({ path: withQuery(`/api/v1/${plural}`, { labelSelector }) })) as {
      items: Item[];
    };
    return items;
  } catch (error) {
    if (hasStatus(error, 403)) return undefined;
    throw error;
  }
}

function settingOf({ spec }: Pod, variable: string): string | undefined {
  return spec?.containers.flatMap(({ env }) => env ?? []).find(({ name }) => name === variable)?.value;
}

export async function inspectSurroundings(
  kube: KubeClient,
  namespace: string,
  survey: Survey,
  plan: Plan,
): Promise<Surroundings> {
  if (Object.values(plan).flat().length === 0) {
    return { obstacle: undefined, warnings: [await lookElsewhere(kube, namespace)] };
  }
  const pods = await listEverywhere<Pod>(kube, "pods", `${COMPONENT_LABEL} in (controller,operator)`);
  const objects = await kube.collection(tenants, namespace).list();
  const specs = objects.flatMap(({ spec }) => tenantSpecSchema.safeParse(spec).data ?? []);
  return judgeSurroundings({ namespace, pods, tenants: specs }, survey, plan);
}

export function judgeSurroundings(
  { namespace, pods, tenants: specs }: { namespace: string; pods: Pod[] | undefined; tenants: TenantSpec[] },
  survey: Survey,
  plan: Plan,
): Surroundings {
  const live = pods?.filter(({ status }) => status?.phase !== "Succeeded" && status?.phase !== "Failed");
  const controller = live?.find((pod) => settingOf(pod, "HUMR_AGENT_NAMESPACE") === namespace)?.metadata;
  const operator = live?.find((pod) => settingOf(pod, "AGENTS_NAMESPACE") === namespace);
  const purged = specs.find(({ subject, purge }) => purge && plan.instances.some(({ item }) => item.owner === subject));
  const obstacles = [
    controller &&
      `The old controller still runs, as the pod ${controller.name} in ${controller.namespace ?? ""}, and would put ` +
        "its StatefulSets back. Scale its Deployment to 0",
    purged && `The Tenant of ${quote(purged.subject)} says purge, which would delete all that they get. Delete it`,
  ];
  const doubt = live
    ? `No Humr operator serves ${namespace}, and adopted agents stay stopped until one does. A volume claim cannot ` +
      `leave its namespace, so set the chart's agents.namespace to ${namespace}.`
    : "You may not list the cluster's pods, so see to it yourself that the old controller is stopped.";
  const defaults = quotaSchema.safeParse(operator && tryParseJson(settingOf(operator, "DEFAULT_QUOTA") ?? "")).data;
  return {
    obstacle: obstacles.find(Boolean),
    warnings: [
      ...(operator ? [] : [doubt]),
      ...findShortfalls(survey, plan, { defaults: defaults ?? {}, tenants: specs }),
    ],
  };
}

async function lookElsewhere(kube: KubeClient, namespace: string): Promise<string> {
  const templates = await listEverywhere(kube, "configmaps", `${LABEL.type}=${OLD_TEMPLATE_TYPE}`);
  const others = [...new Set(templates?.map(({ metadata }) => metadata.namespace))].join(", ");
  return `The namespace ${namespace} holds nothing of single-tenant Humr.${others && ` Try --namespace with: ${others}.`}`;
}
