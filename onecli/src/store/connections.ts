import { randomUUID } from "node:crypto";
import type { OAuthProvider } from "@humr/lib/oauth-providers";
import type { Connection, storeConnectionSchema } from "@humr/lib/onecli/connections";
import { versionOf, type Editable } from "@humr/lib/version";
import type { Selectable } from "kysely";
import { z } from "zod";
import { invalid, notFound } from "../errors.ts";
import { recordChange } from "./audit.ts";
import { loadUsage, setAccess, type Usage } from "./grants.ts";
import { requireRoom, type Scope } from "./store.ts";
import { sealContext, type Tables } from "./tables.ts";
import { requireVersion } from "./versions.ts";

export type ConnectionRow = Selectable<Tables["connections"]>;
export type Providers = ReadonlyMap<string, OAuthProvider>;
type Sealer = Pick<Scope, "keyring" | "subject">;
type TokenColumns = Pick<ConnectionRow, "sealedTokens" | "tokenVersion" | "expiresAt" | "refreshAt" | "grantLost">;

const MAX_REFRESH_MARGIN_MS = 5 * 60_000;

const tokensSchema = z.object({ accessToken: z.string(), refreshToken: z.string().optional() });
export type Tokens = z.infer<typeof tokensSchema>;
export type IssuedTokens = Tokens & { expiresIn?: number | undefined };

export function openTokens({ keyring, subject }: Sealer, row: ConnectionRow): Tokens {
  return tokensSchema.parse(JSON.parse(keyring.open(row.sealedTokens, sealContext("connections", subject, row.id))));
}

/** The columns that store tokens issued at this moment. A refresh is due five minutes, or half their life, early. */
export function sealTokens(
  { keyring, subject }: Sealer,
  { id, tokenVersion }: Pick<ConnectionRow, "id" | "tokenVersion">,
  { accessToken, refreshToken, expiresIn }: IssuedTokens,
): TokenColumns {
  const lifeMs = (expiresIn ?? 0) * 1000;
  const expiresAt = expiresIn === undefined ? null : new Date(Date.now() + lifeMs);
  const marginMs = Math.min(MAX_REFRESH_MARGIN_MS, lifeMs / 2);
  return {
    sealedTokens: keyring.seal(JSON.stringify({ accessToken, refreshToken }), sealContext("connections", subject, id)),
    tokenVersion: tokenVersion + 1,
    expiresAt,
    refreshAt: expiresAt && refreshToken ? new Date(expiresAt.getTime() - marginMs) : null,
    grantLost: false,
  };
}

export const isPast = (time: Date | null): boolean => time !== null && time.getTime() <= Date.now();

export const needsReconnect = (row: ConnectionRow): boolean =>
  row.grantLost || (row.refreshAt === null && isPast(row.expiresAt));

/** How the audit trail and refusals speak of a connection. */
export const nameConnection = ({ id, provider, label }: ConnectionRow): { id: string; name: string } => ({
  id,
  name: label ? `${provider} (${label})` : provider,
});

export function findConnections(
  { db, subject }: Scope,
  filter: { id?: string; provider?: string | undefined; accountId?: string } = {},
): Promise<ConnectionRow[]> {
  return db
    .selectFrom("connections")
    .selectAll()
    .where((where) => where.and({ owner: subject, ...filter }))
    .orderBy("connectedAt", "desc")
    .execute();
}

/** The fields that make a connection's version. Tokens are left out, so that a refresh causes no conflict. */
const editableOf = ({ scopes }: ConnectionRow, { access }: Usage): Editable => ({ scopes: scopes.toSorted(), access });

/** @throws RequestError if there is no such connection, or if it has changed since the `version` given. */
export async function requireConnection(scope: Scope, id: string, version?: string): Promise<ConnectionRow> {
  const [row] = await findConnections(scope, { id });
  if (!row) throw notFound("connection");
  if (version === undefined) return row;
  requireVersion("connection", editableOf(row, (await loadUsage(scope, "connection"))(row)), version);
  return row;
}

/** Holds the row until the transaction ends, against a refresh, a reconnection or a deletion on any replica. */
export function lockConnection({ db, subject }: Scope, id: string): Promise<ConnectionRow | undefined> {
  const query = db.selectFrom("connections").selectAll().where("owner", "=", subject).where("id", "=", id);
  return query.forNoKeyUpdate().executeTakeFirst();
}

export function writeConnection(
  { db, subject }: Scope,
  id: string,
  values: Partial<ConnectionRow>,
): Promise<ConnectionRow> {
  const query = db.updateTable("connections").set(values).where("owner", "=", subject).where("id", "=", id);
  return query.returningAll().executeTakeFirstOrThrow(() => notFound("connection"));
}

export async function describeConnections(
  scope: Scope,
  providers: Providers,
  rows: ConnectionRow[],
): Promise<Connection[]> {
  const usageOf = await loadUsage(scope, "connection");
  return rows.map((row) => ({
    id: row.id,
    provider: row.provider,
    providerName: providers.get(row.provider)?.name ?? row.provider,
    accountId: row.accountId || null,
    label: row.label,
    status: needsReconnect(row) ? "needs_reconnect" : "connected",
    scopes: row.scopes,
    envMappings: providers.get(row.provider)?.envMappings ?? [],
    connectedAt: row.connectedAt.toISOString(),
    version: versionOf(editableOf(row, usageOf(row))),
    ...usageOf(row),
  }));
}

export async function storeConnection(
  scope: Scope,
  input: z.infer<typeof storeConnectionSchema>,
): Promise<{ id: string; created: boolean }> {
  const { provider, accountId = "", label, scopes, access } = input;
  if (!/^[ -~]+$/.test(input.accessToken)) throw invalid("The access token must be ASCII");
  const [known] = await findConnections(scope, { provider, accountId });
  const before = known && (await lockConnection(scope, known.id));
  let row: ConnectionRow;
  if (before) {
    const refreshToken = input.refreshToken ?? (before.grantLost ? undefined : openTokens(scope, before).refreshToken);
    const tokens = sealTokens(scope, before, { ...input, refreshToken });
    row = await writeConnection(scope, before.id, { ...tokens, label, scopes, connectedAt: new Date() });
  } else {
    await requireRoom(scope, "connections");
    const id = randomUUID();
    const tokens = sealTokens(scope, { id, tokenVersion: 0 }, input);
    row = await scope.db
      .insertInto("connections")
      .values({ ...tokens, owner: scope.subject, id, provider, accountId, label, scopes })
      .returningAll()
      .executeTakeFirstOrThrow();
  }
  await recordChange(scope, before ? "connection.reconnected" : "connection.created", nameConnection(row));
  if (access) await setAccess(scope, "connection", nameConnection(row), access);
  return { id: row.id, created: !before };
}
