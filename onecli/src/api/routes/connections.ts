import type { OAuthProvider } from "@humr/lib/oauth-providers";
import { nameSchema, replaceAccessSchema } from "@humr/lib/onecli/common";
import { storeConnectionSchema, type Connection } from "@humr/lib/onecli/connections";
import { z } from "zod";
import { invalid, notFound, RequestError } from "../../errors.ts";
import { recordChange } from "../../store/audit.ts";
import {
  describeConnections,
  findConnections,
  lockConnection,
  nameConnection,
  openTokens,
  requireConnection,
  storeConnection,
  writeConnection,
} from "../../store/connections.ts";
import { deleteCredential, setAccess } from "../../store/grants.ts";
import { parse, type OwnerCall, type Routes } from "../route.ts";

const querySchema = z.object({ provider: nameSchema.optional(), force: z.stringbool().default(false) });

function list({ read, config }: OwnerCall, filter: { id?: string; provider?: string }): Promise<Connection[]> {
  return read(async (scope) =>
    describeConnections(scope, config.OAUTH_PROVIDERS, await findConnections(scope, filter)),
  );
}

async function get(call: OwnerCall, id: string): Promise<Connection> {
  const [connection] = await list(call, { id });
  if (!connection) throw notFound("connection");
  return connection;
}

/** The provider is asked outside any transaction, so that a slow one holds no database connection. */
async function disconnect({ read, change, providerClient, request }: OwnerCall, id: string): Promise<void> {
  const { force } = parse(querySchema, request.query);
  const row = await read((scope) => requireConnection(scope, id));
  try {
    await providerClient.revoke(row.provider, await read((scope) => Promise.resolve(openTokens(scope, row))));
  } catch (cause) {
    const message = "The provider did not confirm that access was revoked, so the connection was kept. Try again";
    if (!force) throw new RequestError(502, message, { cause });
  }
  const refreshedMeanwhile = await change(async (scope) => {
    const latest = await lockConnection(scope, id);
    if (latest) await deleteCredential(scope, "connection", nameConnection(latest));
    return latest && latest.tokenVersion !== row.tokenVersion ? openTokens(scope, latest) : undefined;
  });
  if (refreshedMeanwhile) await Promise.allSettled([providerClient.revoke(row.provider, refreshedMeanwhile)]);
}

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

export const connectionRoutes: Routes<OwnerCall> = {
  "GET /connections": (call) => list(call, { provider: parse(querySchema, call.request.query).provider }),

  "POST /connections": async (call) => {
    const input = parse(storeConnectionSchema, call.request.body);
    if (!call.config.OAUTH_PROVIDERS.has(input.provider)) throw invalid("This provider is not configured");
    const { id, created } = await call.change((scope) => storeConnection(scope, input));
    call.response.status(created ? 201 : 200);
    return get(call, id);
  },

  "GET /connections/:id": (call) => get(call, call.id),

  "PATCH /connections/:id": async (call) => {
    const { label } = parse(z.object({ label: nameSchema }), call.request.body);
    await call.change(async (scope) => {
      await recordChange(scope, "connection.updated", nameConnection(await writeConnection(scope, call.id, { label })));
    });
    return get(call, call.id);
  },

  "PUT /connections/:id/access": ({ change, id, request }) => {
    const { version, ...access } = parse(replaceAccessSchema, request.body);
    return change(async (scope) =>
      setAccess(scope, "connection", nameConnection(await requireConnection(scope, id, version)), access),
    );
  },

  "DELETE /connections/:id": (call) => disconnect(call, call.id),

  "GET /apps": async (call) => {
    const connections = await list(call, {});
    return [...call.config.OAUTH_PROVIDERS.values()].map((provider) => describeApp(provider, connections));
  },

  "GET /apps/:provider": async (call) => describeApp(requireProvider(call), await list(call, {})),

  "DELETE /apps/:provider/connection": async (call) => {
    const connections = await list(call, { provider: requireProvider(call).id });
    if (connections.length === 0) throw notFound("connection");
    for (const { id } of connections) await disconnect(call, id);
  },
};
