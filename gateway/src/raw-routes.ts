import type { Service } from "@humr/lib/service";
import type { Services } from "./api/context.ts";
import type { GatewayConfig } from "./config.ts";
import type { RawRoute } from "./http/server.ts";

export interface RawRouteServices extends Services {
  config: GatewayConfig;
  service: Service;
}

/** The routes that stream or upgrade, and so are served ahead of Express. The first that matches is used. */
export function startRawRoutes(_services: RawRouteServices): Promise<RawRoute[]> {
  return Promise.resolve([]);
}
