import type { Logger } from "@humr/lib/logger";
import type { Limits } from "../limits/limits.ts";
import type { Cluster } from "../resources/cluster.ts";
import type { Agents } from "./agents.ts";
import type { Visits } from "./visits.ts";

/** What the routes that lead to a pod or to the API server work with. */
export interface Access {
  cluster: Cluster;
  agents: Agents;
  visits: Visits;
  limits: Limits;
  logger: Logger;
}
