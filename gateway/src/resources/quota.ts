import {
  countsAsRunning,
  demandOf,
  findExcess,
  standingOf,
  sumAmounts,
  type Amounts,
  type Standing,
} from "@humr/crds/quota";
import { parseQuantity } from "@humr/crds/units";
import type { Caller } from "../auth/authenticator.ts";
import { ApiError } from "../errors.ts";
import type { Cluster } from "./cluster.ts";
import type { User } from "./owned-store.ts";

/** In cores, bytes or a count. A null limit is none. */
export type QuotaUse = Record<keyof Amounts, { used: number; limit: number | null }>;

export interface Me {
  sub: string;
  /** The value of `humr.ai/owner` on the user's objects. */
  owner: string;
  username: string;
  name: string | null;
  email: string | null;
  quota: QuotaUse;
}

function standing({ defaultQuota, tenants }: Cluster, user: User): Standing {
  return standingOf(defaultQuota, tenants.by("ownerLabel", user.owner.label));
}

async function usage({ instances, schedules, templates }: Cluster, user: User): Promise<Amounts> {
  const demands = (await instances.list(user)).map(({ spec, status }) =>
    demandOf(spec && templates.get(spec.templateName)?.spec, countsAsRunning(spec?.desiredState, status)),
  );
  return sumAmounts([...demands, { schedules: (await schedules.list(user)).length }]);
}

export async function describeUser(cluster: Cluster, caller: Caller): Promise<Me> {
  const { sub, owner, username, name = null, email = null } = await caller.login();
  const [limits, used] = [standing(cluster, caller).quota, await usage(cluster, caller)];
  const entries = (Object.keys(used) as (keyof Amounts)[]).map((dimension) => {
    const limit = limits[dimension];
    const amount = dimension === "cpu" ? used.cpu / 1000 : used[dimension];
    return [dimension, { used: amount, limit: limit === undefined ? null : parseQuantity(limit) }];
  });
  return { sub, owner: owner.label, username, name, email, quota: Object.fromEntries(entries) as QuotaUse };
}

/** An early, helpful refusal. The hard limit is the operator's. */
export async function requireRoom(cluster: Cluster, user: User, extra: Partial<Amounts>): Promise<void> {
  const excess = findExcess(standing(cluster, user).quota, await usage(cluster, user), extra);
  if (excess) throw new ApiError("QuotaExceeded", `${excess} Free some, or ask your administrator for more.`);
}
