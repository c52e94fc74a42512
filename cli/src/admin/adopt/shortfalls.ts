import { quote } from "@humr/crds/findings";
import { LABEL, SPEC_KEY, TYPE } from "@humr/crds/labels";
import { readOwner } from "@humr/crds/owner";
import { parseYamlMap } from "@humr/crds/parse";
import { demandOf, formatAmounts, standingOf, sumAmounts, toAmount, type Amounts } from "@humr/crds/quota";
import type { TemplateSpec } from "@humr/crds/template";
import type { Quota, TenantSpec } from "@humr/crds/tenant";
import type { ConfigMap } from "@humr/lib/kube/resources";
import { oldTemplateName } from "./old-specs.ts";
import type { Plan } from "./plan.ts";
import { findTemplateSpec } from "./plan-template.ts";
import type { Survey } from "./survey.ts";

function demandOfConfigMap(configMap: ConfigMap, specOf: (name: string) => TemplateSpec | undefined): Partial<Amounts> {
  const type = configMap.metadata.labels?.[LABEL.type];
  if (type !== TYPE.instance) return { schedules: Number(type === TYPE.schedule) };
  const isHibernated = parseYamlMap(configMap.data?.[SPEC_KEY]).value?.desiredState === "hibernated";
  return demandOf(specOf(oldTemplateName(configMap) ?? ""), !isHibernated);
}

/**
 * Warns of owners who would be past their quota, as when one person gets all that a team had. Sizes are the templates'.
 */
export function findShortfalls(
  survey: Survey,
  plan: Plan,
  limits: { defaults: Quota; tenants: TenantSpec[] },
): string[] {
  const planned = new Map([...plan.instances, ...plan.schedules].map(({ item }) => [item.name, item.owner]));
  const holdings = Map.groupBy(
    survey.configMaps.values(),
    ({ metadata }) => planned.get(metadata.name) ?? readOwner(metadata).owner?.subject,
  );
  const specOf = (name: string): TemplateSpec | undefined =>
    plan.templates.find(({ item }) => item.name === name)?.spec ?? findTemplateSpec(name, survey);

  return [...new Set(planned.values())].flatMap((subject) => {
    if (subject === undefined) return [];
    const own = limits.tenants.filter((tenant) => tenant.subject === subject);
    const { quota, suspended } = standingOf(limits.defaults, own);
    if (suspended) return [`${quote(subject)} is suspended, so nothing of theirs will run.`];
    const need = sumAmounts((holdings.get(subject) ?? []).map((configMap) => demandOfConfigMap(configMap, specOf)));
    const passed = (Object.keys(need) as (keyof Amounts)[])
      .filter((name) => quota[name] !== undefined && need[name] > toAmount(name, quota[name]))
      .map((name) => `${name} ${formatAmounts(need)[name]} of ${quota[name] ?? 0}`);
    if (passed.length === 0) return [];
    return [
      `${quote(subject)} will be past their quota (${passed.join(", ")}). Raise it in a Tenant, or some will not run.`,
    ];
  });
}
