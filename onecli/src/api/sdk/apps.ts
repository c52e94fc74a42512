import type { OAuthProvider } from "@humr/lib/oauth-providers";
import { nameSchema } from "@humr/lib/onecli/common";
import type { Connection } from "@humr/lib/onecli/connections";
import { z } from "zod";
import { notFound } from "../../errors.ts";
import { recordChange } from "../../store/audit.ts";
import { nameConnection, writeConnection } from "../../store/connections.ts";
import { parse, type OwnerCall, type Routes } from "../route.ts";
import { disconnect, getConnection, listConnections } from "../routes/connections.ts";

function requireProvider({ config, request }: OwnerCall): OAuthProvider {
  const provider = config.OAUTH_PROVIDERS.get(String(request.params.provider));
  if (!provider) throw notFound("provider");
  return provider;
}

/** A provider as upstream lists its apps. Only administrators configure them. */
function describeApp({ id, name }: OAuthProvider, connections: Connection[]): object {
  const connection = connections.find(({ provider }) => provider === id) ?? null;
  return { id, name, available: true, connectionType: "oauth", configurable: false, config: null, connection };
}

export const appRoutes: Routes<OwnerCall> = {
  "PATCH /connections/:id": async (call) => {
    const { label } = parse(z.object({ label: nameSchema }), call.request.body);
    await call.change(async (scope) => {
      await recordChange(scope, "connection.updated", nameConnection(await writeConnection(scope, call.id, { label })));
    });
    return getConnection(call, call.id);
  },

  "GET /apps": async (call) => {
    const connections = await listConnections(call, {});
    return [...call.config.OAUTH_PROVIDERS.values()].map((provider) => describeApp(provider, connections));
  },

  "GET /apps/:provider": async (call) => describeApp(requireProvider(call), await listConnections(call, {})),

  "DELETE /apps/:provider/connection": async (call) => {
    const connections = await listConnections(call, { provider: requireProvider(call).id });
    if (connections.length === 0) throw notFound("connection");
    for (const { id } of connections) await disconnect(call, id);
  },
};
