import type { Access } from "@humr/lib/onecli/common";
import {
  SECRET_PRESETS,
  type createSecretSchema,
  type InjectionConfig,
  type Secret,
  type updateSecretSchema,
} from "@humr/lib/onecli/secrets";
import { versionOf, type Editable } from "@humr/lib/version";
import type { Insertable, Selectable } from "kysely";
import type { z } from "zod";
import { invalid, notFound } from "../errors.ts";
import { BEARER, HOP_BY_HOP, secretDestinations, secretEnvMappings, type SecretShape } from "../match/destinations.ts";
import { formatHostPattern, parseCredentialHostPattern } from "../match/host.ts";
import { normalizePathPattern } from "../match/path.ts";
import { diff, recordChange, type Settings } from "./audit.ts";
import { loadUsage, setAccess, type Usage } from "./grants.ts";
import { requireRoom, type Scope } from "./store.ts";
import { sealContext, type Tables } from "./tables.ts";
import { newId, requireSameRequest, requireVersion } from "./versions.ts";

type SecretRow = Selectable<Tables["secrets"]>;
type SecretFields = z.infer<typeof updateSecretSchema>;
type SecretColumns = Omit<Insertable<Tables["secrets"]>, "owner" | "id" | "name" | "preview" | "sealedValue">;

const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const PRINTABLE_ASCII = /^[ -~]*$/;
const PREVIEW_FROM_LENGTH = 24;
const MAX_DATE_MS = 8.64e15;
const NO_ACCESS: Access = { allAgents: false, agentIdentifiers: [] };

function editableOf(name: string, secret: SecretShape, value: string, access: Access): Editable & { name: string } {
  const { type, hostPattern, pathPattern, injectionConfig, allowPlainHttp, envMappings } = secret;
  const granted = [access.allAgents, [...new Set(access.agentIdentifiers)].sort()];
  return { name, type, value, hostPattern, pathPattern, injectionConfig, allowPlainHttp, envMappings, access: granted };
}

/** The fields that make a secret's version. It has the ciphertext in place of the value, so that it reveals nothing. */
const versioned = (row: SecretRow, { access }: Usage): Editable => editableOf(row.name, row, row.sealedValue, access);

function describe(row: SecretRow, usage: Usage): Secret {
  const { id, name, type, hostPattern, pathPattern, injectionConfig, allowPlainHttp, preview } = row;
  return {
    id,
    name,
    type,
    hostPattern,
    pathPattern,
    injectionConfig,
    allowPlainHttp,
    preview,
    ...usage,
    typeLabel: SECRET_PRESETS[type].label,
    metadata: { envMappings: secretEnvMappings(row), ...(row.authMode && { authMode: row.authMode }) },
    createdAt: row.createdAt.toISOString(),
    updatedAt: row.updatedAt.toISOString(),
    version: versionOf(versioned(row, usage)),
  };
}

export async function listSecrets(scope: Scope): Promise<Secret[]> {
  const query = scope.db.selectFrom("secrets").selectAll().where("owner", "=", scope.subject);
  const usageOf = await loadUsage(scope, "secret");
  return (await query.orderBy("createdAt", "desc").execute()).map((row) => describe(row, usageOf(row)));
}

function findSecret({ db, subject }: Scope, id: string): Promise<SecretRow | undefined> {
  return db.selectFrom("secrets").selectAll().where("owner", "=", subject).where("id", "=", id).executeTakeFirst();
}

/** @throws RequestError if there is no such secret, or if it has changed since the `version` given. */
export async function requireSecret(scope: Scope, id: string, version?: string): Promise<SecretRow> {
  const row = await findSecret(scope, id);
  if (!row) throw notFound("credential");
  if (version === undefined) return row;
  requireVersion("credential", versioned(row, (await loadUsage(scope, "secret"))(row)), version);
  return row;
}

export async function getSecret(scope: Scope, id: string): Promise<Secret> {
  const row = await requireSecret(scope, id);
  return describe(row, (await loadUsage(scope, "secret"))(row));
}

/** The secret after these fields are applied. @throws RequestError if it could not be sent as it says. */
function applyFields(before: SecretShape, fields: SecretFields): SecretShape {
  const { type } = before;
  const { value, hostPattern = before.hostPattern, pathPattern = before.pathPattern } = fields;
  const { injectionConfig = before.injectionConfig, allowPlainHttp = before.allowPlainHttp } = fields;
  if (!hostPattern) throw invalid("Name the host that the credential is for, such as api.example.com");
  const anthropicMode = value?.startsWith("sk-ant-oat") ? "oauth" : "api-key";
  const secret: SecretShape = {
    type,
    authMode: type === "anthropic" && value ? anthropicMode : before.authMode,
    hostPattern: formatHostPattern(parseCredentialHostPattern(hostPattern)),
    pathPattern: normalizePathPattern(pathPattern),
    injectionConfig: type === "generic" ? (injectionConfig ?? BEARER) : null,
    allowPlainHttp,
    envMappings: fields.metadata === undefined ? before.envMappings : (fields.metadata?.envMappings ?? null),
  };
  checkHeaders(secret, value);
  return secret;
}

function checkHeaders(secret: SecretShape, value = ""): void {
  for (const { injectionConfig = BEARER } of secretDestinations(secret)) {
    if (!("headerName" in injectionConfig)) continue;
    const name = injectionConfig.headerName.toLowerCase();
    if (!HEADER_NAME.test(name)) throw invalid("The header name must look like X-Api-Key, with no space or colon");
    if (HOP_BY_HOP.has(name) || ["host", "content-length", "expect"].includes(name)) {
      throw invalid(`The ${name} header cannot carry a credential`);
    }
    if (!PRINTABLE_ASCII.test(value + (injectionConfig.valueFormat ?? ""))) {
      throw invalid("A header can carry only ASCII. Look for a curly quote or an invisible character in the value");
    }
  }
}

/** All that decides who receives the value. An expiry time does not. */
function routeOf({ hostPattern, pathPattern, allowPlainHttp, injectionConfig }: SecretShape): string {
  const injection = Object.entries(injectionConfig ?? {}).filter(([field]) => field !== "expiresAt");
  return JSON.stringify([hostPattern, pathPattern, allowPlainHttp, injection.sort()]);
}

function describeInjection(config: InjectionConfig): string {
  if ("basicUsername" in config) return `the password of ${config.basicUsername}`;
  if ("paramName" in config) return `?${config.paramName}=${config.paramFormat ?? "{value}"}`;
  return `${config.headerName}: ${config.valueFormat ?? "{value}"}`;
}

function settingsOf(name: string, secret: SecretShape): Settings {
  const { hostPattern, pathPattern, allowPlainHttp, injectionConfig: config } = secret;
  // The schema allows later times than a Date can hold.
  const expiresAt = config?.expiresAt === undefined ? null : new Date(Math.min(config.expiresAt * 1000, MAX_DATE_MS));
  return {
    ...{ name, hostPattern, pathPattern, allowPlainHttp },
    sentAs: config && describeInjection(config),
    expiresAt: expiresAt && expiresAt.toISOString(),
    envNames: secretEnvMappings(secret)
      .map(({ envName }) => envName)
      .join(", "),
  };
}

/** A new value drops an expiry that has passed, which belonged to the old value and would make the new one unusable. */
function revive(secret: SecretShape, { injectionConfig: before }: SecretShape): SecretShape {
  const { injectionConfig: config } = secret;
  const expiresAt = config?.expiresAt ?? Infinity;
  const isLeftOver = config && expiresAt === before?.expiresAt && expiresAt * 1000 <= Date.now();
  return isLeftOver ? { ...secret, injectionConfig: { ...config, expiresAt: undefined } } : secret;
}

function columnsOf({ injectionConfig, envMappings, ...plain }: SecretShape): SecretColumns {
  return {
    ...plain,
    injectionConfig: injectionConfig && JSON.stringify(injectionConfig),
    envMappings: envMappings && JSON.stringify(envMappings),
  };
}

function sealValue({ keyring, subject }: Scope, id: string, value: string): Pick<SecretRow, "sealedValue" | "preview"> {
  const ending = value.length >= PREVIEW_FROM_LENGTH ? value.slice(-4).toWellFormed() : "";
  return { sealedValue: keyring.seal(value, sealContext("secrets", subject, id)), preview: "•".repeat(8) + ending };
}

async function repeatCreate(scope: Scope, row: SecretRow, asked: Editable): Promise<Secret> {
  const usage = (await loadUsage(scope, "secret"))(row);
  const value = scope.keyring.open(row.sealedValue, sealContext("secrets", scope.subject, row.id));
  requireSameRequest("credential", editableOf(row.name, row, value, usage.access), asked);
  return describe(row, usage);
}

export async function createSecret(scope: Scope, input: z.infer<typeof createSecretSchema>): Promise<Secret> {
  const { type, name, value, access } = input;
  const blank = { authMode: null, pathPattern: null, injectionConfig: null, allowPlainHttp: false, envMappings: null };
  const secret = applyFields({ ...blank, type, hostPattern: SECRET_PRESETS[type].hostPattern ?? "" }, input);
  const id = newId(scope, "credential", input.requestId);
  const earlier = await findSecret(scope, id);
  if (earlier) return repeatCreate(scope, earlier, editableOf(name, secret, value, access ?? NO_ACCESS));
  await requireRoom(scope, "secrets");
  await scope.db
    .insertInto("secrets")
    .values({ ...columnsOf(secret), ...sealValue(scope, id, value), owner: scope.subject, id, name })
    .execute();
  await recordChange(scope, "secret.created", { id, name }, { changes: diff({ name }, settingsOf(name, secret)) });
  if (access) await setAccess(scope, "secret", { id, name }, access);
  return getSecret(scope, id);
}

export async function updateSecret(scope: Scope, id: string, fields: SecretFields): Promise<Secret> {
  const before = await requireSecret(scope, id, fields.version);
  const { name = before.name, value } = fields;
  const secret = value ? revive(applyFields(before, fields), before) : applyFields(before, fields);
  // Otherwise a stolen login could point a credential at its own server, and read it there.
  if (!value && routeOf(secret) !== routeOf(before)) {
    throw invalid("To change where or how a credential is sent, enter its value again");
  }
  await scope.db
    .updateTable("secrets")
    .set({ ...columnsOf(secret), ...(value && sealValue(scope, id, value)), name, updatedAt: new Date() })
    .where("owner", "=", scope.subject)
    .where("id", "=", id)
    .execute();
  const changes = diff(settingsOf(before.name, before), settingsOf(name, secret));
  if (value) await recordChange(scope, "secret.value_replaced", { id, name });
  if (!value || changes.length > 0) await recordChange(scope, "secret.updated", { id, name }, { changes });
  return getSecret(scope, id);
}
