import { checkSchedule } from "@humr/crds/config-map";
import { describeFindings } from "@humr/crds/findings";
import { ANNOTATION, LABEL, SPEC_KEY, STATUS_KEY } from "@humr/crds/labels";
import { readOwner, readOwnerLabel, type OwnerLabel } from "@humr/crds/owner";
import type { Standing } from "@humr/crds/quota";
import { parseTiming } from "@humr/crds/timing";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { digest } from "../digest.ts";
import type { Instance } from "../instances/instance.ts";
import type { Cause, PlannedSpec, Readiness } from "./plan.ts";

/** What the scheduler keeps of a schedule's ConfigMap. A task can be long, so it is read only when a run starts. */
export interface Schedule {
  metadata: Pick<Stored<ConfigMap>["metadata"], "name" | "uid" | "resourceVersion" | "creationTimestamp">;
  /** As written, even when they are not valid. */
  ownerLabel: OwnerLabel | undefined;
  instanceName: string | undefined;
  ownership: ReturnType<typeof readOwner>;
  content: { digest: string } & ({ fault: string } | { fault?: undefined; spec: PlannedSpec });
  statusText: string | undefined;
  /** A digest of `humr.ai/run-requested`. */
  request: string | undefined;
  immutable: boolean;
}

function readContent(configMap: Stored<ConfigMap>, previous?: Schedule): Schedule["content"] {
  const { metadata, data, binaryData = {}, immutable } = configMap;
  const instanceName = metadata.labels?.[LABEL.instance];
  const read = digest([metadata.uid, instanceName, data?.[SPEC_KEY], Object.keys(binaryData), immutable]);
  if (previous?.content.digest === read) return previous.content;
  const { value, faults } = checkSchedule(configMap);
  // A parsed string can be a slice that keeps the whole YAML text in memory. The clone lets that text go.
  if (!value) return structuredClone({ digest: read, fault: describeFindings(faults) });
  const { enabled, type, cron, rrule, start, timezone, quietHours } = value.spec;
  return structuredClone({ digest: read, spec: { enabled, type, cron, rrule, start, timezone, quietHours } });
}

export function readSchedule(configMap: Stored<ConfigMap>, previous?: Schedule): Schedule {
  const { name, uid, resourceVersion, creationTimestamp, labels, annotations } = configMap.metadata;
  const request = annotations?.[ANNOTATION.runRequested];
  return {
    metadata: { name, uid, resourceVersion, creationTimestamp },
    ownerLabel: readOwnerLabel(labels),
    instanceName: labels?.[LABEL.instance],
    ownership: readOwner(configMap.metadata),
    content: readContent(configMap, previous),
    statusText: configMap.data?.[STATUS_KEY],
    request: request ? digest(request) : undefined,
    immutable: configMap.immutable ?? false,
  };
}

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

const invalid = (message: string): Readiness => ({ blocker: { reason: "InvalidSpec", message } });

/** Whether a schedule may run. The webhook refuses most of this earlier, but it can be bypassed. */
export function assessSchedule(schedule: Schedule, { instance, standing, siblings }: Surroundings): Readiness {
  const { metadata, content, ownership, instanceName = "" } = schedule;
  const { owner, fault } = ownership;
  if (fault) return { blocker: fault };
  if (content.fault !== undefined) return invalid(content.fault);
  const { value: timing, faults } = parseTiming(content.spec, new Date(metadata.creationTimestamp));
  if (!timing) return invalid(describeFindings(faults));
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
    return { blocker: instanceNotFound(instanceName) };
  return { spec: content.spec, timing, hibernated: instance.spec?.desiredState === "hibernated" };
}

function isOlder({ metadata: one }: Schedule, { metadata: other }: Schedule): boolean {
  return one.creationTimestamp + one.name < other.creationTimestamp + other.name;
}
