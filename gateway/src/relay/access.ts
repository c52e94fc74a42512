import type { IncomingMessage } from "node:http";
import type { Logger } from "@humr/lib/logger";
import type { z } from "zod";
import type { Limits } from "../api/limits.ts";
import { ApiError } from "../errors.ts";
import { describeFaults } from "../inputs.ts";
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

/** The path as it was sent, neither decoded nor normalised, and the query. */
export function splitUrl(url = ""): { path: string; query: URLSearchParams } {
  const [path = ""] = url.split("?", 1);
  return { path, query: new URLSearchParams(url.slice(path.length)) };
}

/** @throws ApiError InvalidInput */
export function parseQuery<Query>(schema: z.ZodType<Query>, { url }: IncomingMessage): Query {
  const result = schema.safeParse(Object.fromEntries(splitUrl(url).query));
  if (!result.success) throw new ApiError("InvalidInput", describeFaults(result.error));
  return result.data;
}
