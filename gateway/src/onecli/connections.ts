import type { OAuthProvider } from "@humr/lib/oauth-providers";
import { connectionSchema, type Connection as StoredConnection } from "@humr/lib/onecli/connections";
import { z } from "zod";
import { idSchema } from "../inputs.ts";
import { toAgentAccess, toInstanceAccess, type InstanceAccess, type setAccessSchema, type UserScope } from "./scope.ts";

const kind = "connection";
/** Revoking waits for the provider. */
const DISCONNECT_TIMEOUT_MS = 30_000;

export const disconnectSchema = z.strictObject({
  id: idSchema,
  /** Forget the connection even if the provider cannot be reached to revoke it. */
  force: z.boolean().optional(),
});

export type Connection = Omit<StoredConnection, "access"> & InstanceAccess;

export type Provider = Pick<OAuthProvider, "id" | "name" | "scopes" | "requiredScopes"> & { hostPatterns: string[] };

export function listProviders(providers: ReadonlyMap<string, OAuthProvider>): Provider[] {
  return [...providers.values()].map(({ id, name, scopes, requiredScopes, destinations }) => {
    const hostPatterns = [...new Set(destinations.map(({ hostPattern }) => hostPattern))];
    return { id, name, scopes, requiredScopes, hostPatterns };
  });
}

function toConnection({ access, ...connection }: StoredConnection, ids: ReadonlyMap<string, string>): Connection {
  return { ...connection, ...toInstanceAccess(access, ids) };
}

export async function listConnections({ caller, onecli, instances }: UserScope): Promise<Connection[]> {
  const ids = await instances.idsByKey(caller);
  const connections = await onecli.fetch(caller, z.array(connectionSchema), { kind, path: ["connections"] });
  return connections.map((connection) => toConnection(connection, ids));
}

export async function setConnectionAccess(
  scope: UserScope,
  { id, version, ...access }: z.infer<typeof setAccessSchema>,
): Promise<Connection> {
  const { caller, onecli, instances } = scope;
  const json = { ...(await toAgentAccess(scope, access)), version };
  const ids = await instances.idsByKey(caller);
  await onecli.send(caller, { kind, method: "PUT", path: ["connections", id, "access"], json });
  return toConnection(await onecli.fetch(caller, connectionSchema, { kind, path: ["connections", id] }), ids);
}

export async function disconnect(
  { caller, onecli }: UserScope,
  { id, force }: z.infer<typeof disconnectSchema>,
): Promise<{ id: string }> {
  const path = ["connections", id];
  await onecli.send(caller, { kind, method: "DELETE", path, query: { force }, timeoutMs: DISCONNECT_TIMEOUT_MS });
  return { id };
}
