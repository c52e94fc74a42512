import { quote } from "@humr/crds/findings";
import { LABEL } from "@humr/crds/labels";
import { readOwner } from "@humr/crds/owner";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import type { ReportItem } from "../report.ts";
import { readMark } from "./mark.ts";
import { convertSchedule } from "./old-specs.ts";
import {
  buildHandover,
  describeRewrite,
  findManager,
  findObstacle,
  leave,
  NO_OWNER,
  type Owners,
  type Step,
} from "./step.ts";
import type { Survey } from "./survey.ts";

interface Givens {
  survey: Survey;
  owners: Owners;
  instances: ReadonlyMap<string, Step>;
}

/** Undefined for a schedule that was made here. */
export function planSchedule(configMap: Stored<ConfigMap>, givens: Givens): Step | undefined {
  const { name } = configMap.metadata;
  const [{ owner }, mark] = [readOwner(configMap.metadata), readMark(configMap.metadata)];
  if (owner && !mark) return undefined;
  const obstacle = findObstacle(configMap, givens.owners);
  if (obstacle !== undefined) return leave("schedule", name, "failed", obstacle);
  if (!owner || !mark) return planOwnerless(configMap, givens);
  return { item: { ...leave("schedule", name, "unchanged", ...mark.notes).item, owner: owner.subject } };
}

/** Undefined if the instance is gone. One that was made here after the schedule only reuses the name. */
function findInstance(
  name: string,
  schedule: Stored<ConfigMap>,
  { instances, survey }: Givens,
): Pick<ReportItem, "owner"> | undefined {
  const native = survey.configMaps.get(name)?.metadata;
  const isItsOwn = native && native.creationTimestamp <= schedule.metadata.creationTimestamp;
  return instances.get(name)?.item ?? (isItsOwn ? { owner: readOwner(native).owner?.subject } : undefined);
}

function planOwnerless(configMap: Stored<ConfigMap>, givens: Givens): Step {
  const { metadata } = configMap;
  const { name } = metadata;
  const instanceName = metadata.labels?.[LABEL.instance] ?? "";
  const instance = findInstance(instanceName, configMap, givens);
  if (instance && !instance.owner)
    return leave("schedule", name, "skipped", `Its instance ${instanceName} is not adopted.`);
  const named = givens.owners.byName.get(name);
  const subject = instance?.owner ?? named ?? givens.owners.fallback;
  if (subject === undefined) return leave("schedule", name, "skipped", NO_OWNER);
  if (named !== undefined && named !== subject) {
    return leave("schedule", name, "failed", `It must have the owner of its instance ${instanceName}.`);
  }

  const { text: spec, notes } = convertSchedule(configMap);
  const handover = buildHandover(configMap, subject, { spec, mark: { notes } });
  const outlived = instance ? [] : [`It has outlived its instance ${quote(instanceName)}. Delete it.`];
  const told = { changes: describeRewrite(handover), notes: [...notes, ...outlived, ...findManager(metadata)] };
  return {
    item: { kind: "schedule", name, outcome: "adopted", owner: subject, ...told },
    needs: instanceName,
    handover,
  };
}
