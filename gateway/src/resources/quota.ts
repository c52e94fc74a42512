import { DEFAULT_MOUNT_SIZE } from "@humr/crds/template";
import type { Quota } from "@humr/crds/tenant";
import { parseQuantity } from "@humr/crds/units";
import type { Caller } from "../auth/authenticator.ts";
import { ApiError } from "../errors.ts";
import type { Cluster } from "./cluster.ts";
import type { User } from "./owned-store.ts";

/** In cores, bytes or a count. A null limit is none. */
export type QuotaUse = Record<keyof Quota, { used: number; limit: number | null }>;

export interface Me {
  sub: string;
  /** The value of `humr.ai/owner` on the user's objects. */
  owner: string;
  username: string;
  name: string | null;
  email: string | null;
  quota: QuotaUse;
}

async function quotaUse(cluster: Cluster, user: User): Promise<QuotaUse> {
  const limits: Quota = { ...cluster.defaultQuota, ...cluster.tenants.by("owner", user.owner)[0]?.quota };
  const instances = (await cluster.instances.list(user)).map(({ spec, status }) => ({
    template: cluster.templates.get(spec?.templateName ?? "")?.spec,
    running: status?.currentState === "running" || status?.currentState === "starting",
  }));
  const running = instances.filter((instance) => instance.running);
  const mounts = instances.flatMap(({ template }) => template?.mounts.filter(({ persist }) => persist) ?? []);
  const use = (name: keyof Quota, amounts: (string | number)[]): QuotaUse[keyof Quota] => ({
    used: amounts.reduce<number>((sum, amount) => sum + parseQuantity(amount), 0),
    limit: limits[name] === undefined ? null : parseQuantity(limits[name]),
  });
  return {
    instances: use("instances", [instances.length]),
    runningInstances: use("runningInstances", [running.length]),
    schedules: use("schedules", [(await cluster.schedules.list(user)).length]),
    cpu: use(
      "cpu",
      running.map(({ template }) => template?.resources.requests?.cpu ?? 0),
    ),
    memory: use(
      "memory",
      running.map(({ template }) => template?.resources.requests?.memory ?? 0),
    ),
    storage: use(
      "storage",
      mounts.map(({ size = DEFAULT_MOUNT_SIZE }) => size),
    ),
  };
}

export async function describeUser(cluster: Cluster, caller: Caller): Promise<Me> {
  const { sub, owner, username, name = null, email = null } = await caller.login();
  return { sub, owner, username, name, email, quota: await quotaUse(cluster, caller) };
}

/** An early, helpful refusal. The hard limit is the operator's. */
export async function requireRoom(cluster: Cluster, user: User, name: "instances" | "schedules"): Promise<void> {
  const { used, limit } = (await quotaUse(cluster, user))[name];
  if (limit !== null && used >= limit) {
    throw new ApiError("QuotaExceeded", `Your quota of ${name} is ${limit}. Delete one, or ask your administrator.`);
  }
}
