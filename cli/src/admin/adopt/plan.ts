// Decides a whole adoption from one look at the namespace. Nothing here calls the cluster.
import { quote } from "@humr/crds/findings";
import { LABEL, TYPE } from "@humr/crds/labels";
import { nearestName } from "@humr/crds/parse";
import { ConfigError } from "@humr/lib/config";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { planInstance } from "./plan-instance.ts";
import { planSchedule } from "./plan-schedule.ts";
import { planTemplate, type TemplateStep } from "./plan-template.ts";
import { leave, type Owners, type Step } from "./step.ts";
import { OLD_TEMPLATE_TYPE, type Survey } from "./survey.ts";

/** In the order in which they are carried out. */
export interface Plan {
  templates: TemplateStep[];
  instances: Step[];
  schedules: Step[];
  /** Claims whose instance is gone. */
  strays: Step[];
}

/** @throws ConfigError if the mapping names what is not there: a slip would give an instance away for good. */
export function planAdoption(survey: Survey, owners: Owners): Plan {
  const ofType = (type: string): Stored<ConfigMap>[] =>
    [...survey.configMaps.values()].filter(({ metadata }) => metadata.labels?.[LABEL.type] === type);
  const [instances, schedules] = [ofType(TYPE.instance), ofType(TYPE.schedule)];
  requireKnown(owners, [...instances, ...schedules]);

  const templates = new Map(ofType(OLD_TEMPLATE_TYPE).map((each) => [each.metadata.name, planTemplate(each, survey)]));
  const steps = instances.flatMap((instance) => planInstance(instance, { survey, owners, templates }) ?? []);
  const byName = new Map(steps.map((step) => [step.item.name, step]));
  return {
    templates: [...templates.values()],
    instances: steps,
    schedules: schedules.flatMap((schedule) => planSchedule(schedule, { survey, owners, instances: byName }) ?? []),
    strays: findStrays(survey, byName),
  };
}

function requireKnown({ byName }: Owners, configMaps: ConfigMap[]): void {
  const names = configMaps.map(({ metadata }) => metadata.name);
  const unknown = [...byName.keys()].find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const nearest = nearestName(unknown, names);
  const hint = nearest ? `; the nearest name is ${nearest}` : "";
  throw new ConfigError(
    `The mapping names ${quote(unknown)}, which is no instance or schedule${hint}. Nothing was changed`,
  );
}

function findStrays(survey: Survey, instances: ReadonlyMap<string, Step>): Step[] {
  return [...survey.claims.values()].flatMap(({ metadata }) => {
    const { [LABEL.instance]: instance, [LABEL.key]: key } = metadata.labels ?? {};
    if (instance === undefined || key !== undefined || instances.has(instance)) return [];
    const note = `Its instance ${quote(instance)} is gone. Delete the claim once nobody needs its files.`;
    return [leave("claim", metadata.name, "skipped", note)];
  });
}
