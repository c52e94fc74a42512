import { ANNOTATION, LABEL, TYPE } from "@humr/crds/labels";
import { isOwnedBy, ownerLabel } from "@humr/crds/owner";
import type { Subject } from "@humr/crds/subject";
import { ConfigError } from "@humr/lib/config";
import { KubeClient } from "@humr/lib/kube/client";
import { KubeError } from "@humr/lib/kube/errors";
import { selectLabels } from "@humr/lib/kube/names";
import { configMaps } from "@humr/lib/kube/resources";
import type { Report, ReportItem } from "../report.ts";
import { carryOut, StepError, type Target } from "./carry-out.ts";
import { readMark } from "./mark.ts";
import { planAdoption } from "./plan.ts";
import type { Owners, Step } from "./step.ts";
import { inspectSurroundings } from "./surroundings.ts";
import { surveyNamespace } from "./survey.ts";

const CLIENT_NAME = "humr-adopt";
const BATCH_SIZE = 16;

export interface AdoptOptions {
  namespace: string;
  owners: Owners;
  dryRun: boolean;
  /** Told each item as soon as it is settled. */
  onItem: (item: ReportItem) => void;
}

/** Takes over what single-tenant Humr left in a namespace. It can stop at any point, and be run again. */
export async function adopt({ namespace, owners, dryRun, onItem }: AdoptOptions): Promise<Report> {
  const kube = new KubeClient({ name: CLIENT_NAME });
  try {
    const survey = await surveyNamespace(kube, namespace);
    const plan = planAdoption(survey, owners);
    const { obstacle, warnings } = await inspectSurroundings(kube, namespace, survey, plan);
    if (obstacle !== undefined && !dryRun) throw new ConfigError(`${obstacle}. Nothing was changed`);

    const items: ReportItem[] = [];
    const failed = new Set<string>();
    for (const steps of [plan.templates, plan.instances, plan.schedules, plan.strays]) {
      for (let start = 0; start < steps.length; start += BATCH_SIZE) {
        const batch = steps.slice(start, start + BATCH_SIZE);
        const settled = await Promise.all(batch.map((step) => settle(step, failed, { kube, namespace, dryRun })));
        items.push(...settled);
        settled.forEach(onItem);
      }
    }
    return { items, warnings: [...(obstacle ? [`${obstacle}. Until then, only a dry run works.`] : []), ...warnings] };
  } finally {
    kube.close();
  }
}

/** `failed` collects the ConfigMaps whose writes were refused, so that what needs one of them is not touched. */
async function settle(step: Step, failed: Set<string>, target: Target): Promise<ReportItem> {
  const { item, needs } = step;
  if (item.outcome !== "adopted") return item;
  try {
    if (needs !== undefined && failed.has(needs)) throw new StepError(`It needs ${needs}, which failed.`);
    await carryOut(step, target);
    return item;
  } catch (error) {
    if (!(error instanceof StepError || error instanceof KubeError)) throw error;
    failed.add(item.name);
    return { kind: item.kind, name: item.name, outcome: "failed", changes: [], notes: [error.message] };
  }
}

export interface AdoptedInstance {
  name: string;
  key: string;
  /** The template that it had when it was adopted. */
  template: string;
}

export async function listAdopted(namespace: string, subject: Subject): Promise<AdoptedInstance[]> {
  const kube = new KubeClient({ name: CLIENT_NAME });
  try {
    const labelSelector = selectLabels({ [LABEL.type]: TYPE.instance, [LABEL.owner]: ownerLabel(subject) });
    return (await kube.collection(configMaps, namespace).list({ labelSelector })).flatMap(({ metadata }) => {
      const [key, template] = [metadata.annotations?.[ANNOTATION.key], readMark(metadata)?.template];
      const isTheirs = isOwnedBy(metadata, subject) && !metadata.deletionTimestamp;
      return key && template && isTheirs ? [{ name: metadata.name, key, template }] : [];
    });
  } finally {
    kube.close();
  }
}
