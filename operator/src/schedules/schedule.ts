import { checkSchedule } from "@humr/crds/config-map";
import { describeFindings } from "@humr/crds/findings";
import { LABEL } from "@humr/crds/labels";
import { readOwner } from "@humr/crds/owner";
import type { Standing } from "@humr/crds/quota";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import type { Instance } from "../instances/instance.ts";
import type { Cause, Readiness } from "./plan.ts";

export type Schedule = Stored<ConfigMap>;

export const ownerLabelOf = (schedule: Schedule | undefined): string | undefined =>
  schedule?.metadata.labels?.[LABEL.owner];
export const instanceNameOf = (schedule: Schedule): string | undefined => schedule.metadata.labels?.[LABEL.instance];

export const SUSPENDED: Cause = { reason: "Suspended", message: "The owner is suspended." };

/** Someone else's instance gets the same words as a missing one. */
export function instanceNotFound(name: string): Cause {
  return { reason: "InstanceNotFound", message: `The schedule's owner has no instance named ${name}.` };
}

export interface Surroundings {
  /** The instance that the schedule names, whoever owns it. */
  instance: Instance | undefined;
  standing: Standing;
  /** Every schedule with the same owner label, this one included. */
  siblings: readonly Schedule[];
}

/** Whether a schedule may run. The webhook refuses most of this earlier, but it can be bypassed. */
export function assessSchedule(schedule: Schedule, { instance, standing, siblings }: Surroundings): Readiness {
  const { owner, fault } = readOwner(schedule.metadata);
  if (fault) return { blocker: fault };
  const { value, faults } = checkSchedule(schedule);
  if (!value) return { blocker: { reason: "InvalidSpec", message: describeFindings(faults) } };
  if (standing.suspended) return { blocker: SUSPENDED };
  const limit = standing.quota.schedules;
  if (limit !== undefined && siblings.filter((other) => isOlder(other, schedule)).length >= limit) {
    return {
      blocker: {
        reason: "QuotaExceeded",
        message: `The owner's quota for schedules is ${limit}, and older ones fill it.`,
      },
    };
  }
  if (instance?.owner?.subject !== owner.subject || instance.deleting)
    return { blocker: instanceNotFound(value.instanceName) };
  return { spec: value.spec, timing: value.timing, hibernated: instance.spec?.desiredState === "hibernated" };
}

function isOlder({ metadata: one }: Schedule, { metadata: other }: Schedule): boolean {
  return one.creationTimestamp + one.name < other.creationTimestamp + other.name;
}
