import { nameSchema, replaceAccessSchema } from "@humr/lib/onecli/common";
import { storeConnectionSchema, type Connection } from "@humr/lib/onecli/connections";
import { z } from "zod";
import { invalid, notFound, RequestError } from "../../errors.ts";
import {
  describeConnections,
  findConnections,
  lockConnection,
  nameConnection,
  openTokens,
  requireConnection,
  storeConnection,
} from "../../store/connections.ts";
import { deleteCredential, setAccess } from "../../store/grants.ts";
import { parse, type OwnerCall, type Routes } from "../route.ts";

const querySchema = z.object({ provider: nameSchema.optional(), force: z.stringbool().default(false) });

export function listConnections(
  { read, config }: OwnerCall,
  filter: { id?: string; provider?: string },
): Promise<Connection[]> {
  return read(async (scope) =>
    describeConnections(scope, config.OAUTH_PROVIDERS, await findConnections(scope, filter)),
  );
}

export async function getConnection(call: OwnerCall, id: string): Promise<Connection> {
  const [connection] = await listConnections(call, { id });
  if (!connection) throw notFound("connection");
  return connection;
}

/** The provider is asked outside any transaction, so that a slow one holds no database connection. */
export async function disconnect({ read, change, providerClient, request }: OwnerCall, id: string): Promise<void> {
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

export const connectionRoutes: Routes<OwnerCall> = {
  "GET /connections": (call) => listConnections(call, { provider: parse(querySchema, call.request.query).provider }),

  "POST /connections": async (call) => {
    const input = parse(storeConnectionSchema, call.request.body);
    if (!call.config.OAUTH_PROVIDERS.has(input.provider)) throw invalid("This provider is not configured");
    const { id, created } = await call.change((scope) => storeConnection(scope, input));
    call.response.status(created ? 201 : 200);
    return getConnection(call, id);
  },

  "GET /connections/:id": (call) => getConnection(call, call.id),

  "PUT /connections/:id/access": ({ change, id, request }) => {
    const { version, ...access } = parse(replaceAccessSchema, request.body);
    return change(async (scope) =>
      setAccess(scope, "connection", nameConnection(await requireConnection(scope, id, version)), access),
    );
  },

  "DELETE /connections/:id": (call) => disconnect(call, call.id),
};
