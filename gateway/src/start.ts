import type { Service } from "@humr/lib/service";
import { Router, type Express } from "express";
import { exportAudit } from "./api/audit-csv.ts";
import type { Services } from "./api/context.ts";
import { trpcHandler } from "./api/handler.ts";
import { createApp } from "./app.ts";
import { createAuth, type Auth } from "./auth/auth.ts";
import { Changes } from "./changes.ts";
import type { GatewayConfig } from "./config.ts";
import { startDatabase } from "./database.ts";
import { listen, type Ports } from "./http/server.ts";
import { webRoutes } from "./http/web.ts";
import { Admission } from "./limits/admission.ts";
import { Limits } from "./limits/limits.ts";
import { createProviderDispatcher } from "./oauth/dispatcher.ts";
import { oauthRoutes } from "./oauth/routes.ts";
import { OnecliClient } from "./onecli/client.ts";
import { startRawRoutes } from "./raw-routes.ts";
import { isSuspended, startCluster } from "./resources/cluster.ts";
import { instanceKeys } from "./resources/instances.ts";

/** `webDirectory` holds the built UI. */
export async function startGateway(config: GatewayConfig, service: Service, webDirectory: string): Promise<Ports> {
  const database = await startDatabase(config, service);
  const changes = new Changes(database, config, service);
  const cluster = await startCluster(config, changes, service);
  const auth = createAuth(config, service, database, (ownerLabel) => isSuspended(cluster, ownerLabel));
  const services: Services = {
    authenticator: auth.authenticator,
    limits: new Limits(config),
    changes,
    cluster,
    onecli: new OnecliClient(config.ONECLI_URL, auth.exchange),
    instances: instanceKeys(cluster),
    providers: config.OAUTH_PROVIDERS,
  };
  const admission = new Admission(config, services);
  const app = await createGatewayApp({ auth, admission }, services, service, webDirectory);
  const routes = await startRawRoutes({ ...services, config, service });
  await auth.verifier.prepare(service.logger);
  return listen(config, service, { admission, routes, app });
}

/** Everything that Express serves. */
export async function createGatewayApp(
  { auth, admission }: { auth: Auth; admission: Admission },
  services: Services,
  service: Service,
  webDirectory: string,
): Promise<Express> {
  const dispatcher = await createProviderDispatcher(auth.config, service);
  return createApp(auth, admission, service, [
    Router().use("/api/trpc", trpcHandler(services, service)).get("/api/audit.csv", exportAudit(services)),
    oauthRoutes({ ...services, auth, dispatcher }),
    await webRoutes(webDirectory),
  ]);
}
