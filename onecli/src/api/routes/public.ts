import { readCaBundle } from "../ca-bundle.ts";
import type { Call, Routes } from "../route.ts";

export const publicRoutes: Routes<Call> = {
  "GET /health": () => ({ status: "ok", timestamp: new Date().toISOString() }),

  "GET /gateway/ca": ({ config, response }) =>
    response.attachment("humr-ca.pem").type("application/x-pem-file").send(readCaBundle(config)),

  // Where clients look for approvals. Upstream serves them on the proxy's port; here they are on this one.
  "GET /gateway-url": ({ request }) => ({ url: `${request.protocol}://${request.host}` }),
};
