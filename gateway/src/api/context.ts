import type { OAuthProvider } from "@humr/lib/oauth-providers";
import type { Authenticator, Caller } from "../auth/authenticator.ts";
import type { Changes } from "../changes.ts";
import type { MemoryBudget } from "../limits/memory-budget.ts";
import type { Limits } from "../limits/limits.ts";
import type { OnecliClient } from "../onecli/client.ts";
import type { InstanceKeys } from "../onecli/scope.ts";
import type { Cluster } from "../resources/cluster.ts";

export interface Services {
  authenticator: Authenticator;
  limits: Limits;
  changes: Changes;
  cluster: Cluster;
  onecli: OnecliClient;
  instances: InstanceKeys;
  providers: ReadonlyMap<string, OAuthProvider>;
}

/** What every procedure is called with. There is none without a verified caller. */
export interface Context extends Services {
  caller: Caller;
  /** One budget for all the calls of a batch. */
  memory: MemoryBudget;
}
