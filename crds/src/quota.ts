import type { InstanceStatus } from "./instance-status.ts";
import { DEFAULT_MOUNT_SIZE, type TemplateSpec } from "./template.ts";
import type { Quota, TenantSpec } from "./tenant.ts";
import { parseQuantity } from "./units.ts";

const DIMENSIONS = ["instances", "runningInstances", "schedules", "cpu", "memory", "storage"] as const;
type Dimension = (typeof DIMENSIONS)[number];

/** Counts, millicores and bytes: whole numbers, so that sums are exact. */
export type Amounts = Record<Dimension, number>;

function amounts(of: (dimension: Dimension) => number): Amounts {
  return Object.fromEntries(DIMENSIONS.map((dimension) => [dimension, of(dimension)])) as Amounts;
}

export const NOTHING: Readonly<Amounts> = amounts(() => 0);

export function sumAmounts(parts: readonly Partial<Amounts>[]): Amounts {
  return amounts((dimension) => parts.reduce((sum, part) => sum + (part[dimension] ?? 0), 0));
}

export function maxAmounts(one: Amounts, other: Amounts): Amounts {
  return amounts((dimension) => Math.max(one[dimension], other[dimension]));
}

export function exceeds(one: Amounts, other: Amounts): boolean {
  return DIMENSIONS.some((dimension) => one[dimension] > other[dimension]);
}

export function toAmount(dimension: Dimension, quantity: string | number): number {
  return Math.round(parseQuantity(quantity) * (dimension === "cpu" ? 1000 : 1));
}

/** What holds for one owner. */
export interface Standing {
  /** A missing field is no limit. */
  quota: Quota;
  suspended: boolean;
  purge: boolean;
}

/**
 * Lays an owner's Tenants over the defaults. Where several name one subject, the strictest value of each field wins.
 */
export function standingOf(defaults: Quota, tenants: readonly TenantSpec[]): Standing {
  const overrides = DIMENSIONS.flatMap((dimension) => {
    const given = tenants.flatMap(({ quota }) => quota?.[dimension] ?? []);
    const [lowest] = given.sort((one, other) => parseQuantity(one) - parseQuantity(other));
    return lowest === undefined ? [] : [[dimension, lowest] as const];
  });
  return {
    quota: { ...defaults, ...(Object.fromEntries(overrides) as Quota) },
    suspended: tenants.some(({ suspended }) => suspended),
    purge: tenants.some(({ purge }) => purge),
  };
}

/** What one pod counts for: its requests, which default to its limits as they do in Kubernetes. */
function podDemand({ requests, limits }: TemplateSpec["resources"]): Partial<Amounts> {
  const asked = (name: "cpu" | "memory"): number => toAmount(name, requests?.[name] ?? limits?.[name] ?? 0);
  return { runningInstances: 1, cpu: asked("cpu"), memory: asked("memory") };
}

export function storageDemand(mounts: TemplateSpec["mounts"]): Partial<Amounts> {
  const persistent = mounts.filter(({ persist }) => persist);
  const sizes = persistent.map(({ size = DEFAULT_MOUNT_SIZE }) => ({ storage: toAmount("storage", size) }));
  return { storage: sumAmounts(sizes).storage };
}

/** What one instance counts for. Without its template, only the counts are known. */
export function demandOf(template: TemplateSpec | undefined, hasPod: boolean): Amounts {
  const pod = hasPod ? podDemand(template?.resources ?? {}) : {};
  return sumAmounts([{ instances: 1 }, pod, storageDemand(template?.mounts ?? [])]);
}

/** Whether an instance counts as running, as far as its status tells. The operator itself counts what exists. */
export function countsAsRunning(desiredState: "running" | "hibernated" | undefined, status?: InstanceStatus): boolean {
  if (!status) return desiredState === "running";
  return status.startingSince !== undefined || ["starting", "running", "hibernating"].includes(status.currentState);
}

const NOUNS: Record<Dimension, string> = {
  instances: "instances",
  runningInstances: "running instances",
  schedules: "schedules",
  cpu: "CPU",
  memory: "memory",
  storage: "storage",
};

/**
 * Why the owner cannot have `extra` on top of `used`, or undefined if they can. A limit that is already passed refuses
 * only what would add to it. The sentence leaves out the usage, so that a status that holds it stays as it is.
 */
export function findExcess(quota: Quota, used: Amounts, extra: Partial<Amounts>): string | undefined {
  const passed = DIMENSIONS.find((dimension) => {
    const [limit, more = 0] = [quota[dimension], extra[dimension]];
    return limit !== undefined && more > 0 && used[dimension] + more > toAmount(dimension, limit);
  });
  return passed && `This would pass the quota for ${NOUNS[passed]}, which is ${quota[passed] ?? 0}.`;
}

/** In the units that people write. */
export function formatAmounts({ cpu, memory, storage, ...counts }: Amounts): Required<Quota> {
  const cores = cpu % 1000 === 0 ? String(cpu / 1000) : `${cpu}m`;
  return { ...counts, cpu: cores, memory: formatBytes(memory), storage: formatBytes(storage) };
}

function formatBytes(bytes: number): string {
  const units = ["Ti", "T", "Gi", "G", "Mi", "M", "Ki", "k"];
  const unit = units.find((each) => bytes > 0 && bytes % parseQuantity(`1${each}`) === 0) ?? "";
  return `${bytes / parseQuantity(`1${unit}`)}${unit}`;
}
