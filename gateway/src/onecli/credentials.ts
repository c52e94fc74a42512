import { envMappingSchema, type EnvMapping } from "@humr/lib/onecli/common";
import {
  createSecretSchema,
  SECRET_PRESETS,
  SECRET_TYPES,
  secretSchema,
  updateSecretSchema,
  type CreateSecret,
  type Secret,
  type SecretType,
  type UpdateSecret,
} from "@humr/lib/onecli/secrets";
import { z } from "zod";
import { idSchema, namedOnce } from "../inputs.ts";
import {
  accessFields,
  toAgentAccess,
  toInstanceAccess,
  type InstanceAccess,
  type setAccessSchema,
  type UserScope,
} from "./scope.ts";

const kind = "credential";
const envMappings = z.array(envMappingSchema).max(32).superRefine(namedOnce("envName")).optional();

export const addCredentialSchema = createSecretSchema
  .omit({ metadata: true, access: true })
  .extend({ envMappings, ...accessFields })
  .strict();

export const updateCredentialSchema = updateSecretSchema
  .omit({ metadata: true })
  .extend({ id: idSchema, envMappings })
  .strict();

export interface Credential extends Omit<Secret, "metadata" | "access" | "typeLabel">, InstanceAccess {
  envMappings: EnvMapping[];
}

export interface CredentialPreset {
  type: SecretType;
  label: string;
  hostPattern: string | null;
  envNames: string[];
}

export function listCredentialPresets(): CredentialPreset[] {
  return SECRET_TYPES.map((type) => ({ type, ...SECRET_PRESETS[type], envNames: [...SECRET_PRESETS[type].envNames] }));
}

function toCredential(
  { metadata, access, typeLabel, ...secret }: Secret,
  ids: ReadonlyMap<string, string>,
): Credential {
  return { ...secret, envMappings: metadata.envMappings, ...toInstanceAccess(access, ids) };
}

export async function listCredentials({ caller, onecli, instances }: UserScope): Promise<Credential[]> {
  const ids = await instances.idsByKey(caller);
  const secrets = await onecli.fetch(caller, z.array(secretSchema), { kind, path: ["secrets"] });
  return secrets.map((secret) => toCredential(secret, ids));
}

export async function getCredential({ caller, onecli, instances }: UserScope, id: string): Promise<Credential> {
  const ids = await instances.idsByKey(caller);
  return toCredential(await onecli.fetch(caller, secretSchema, { kind, path: ["secrets", id] }), ids);
}

export async function addCredential(scope: UserScope, input: z.infer<typeof addCredentialSchema>): Promise<Credential> {
  const { caller, onecli, instances } = scope;
  const { envMappings, allInstances, instanceIds, ...fields } = input;
  const access = allInstances || instanceIds?.length ? await toAgentAccess(scope, input) : undefined;
  const json: CreateSecret = { ...fields, metadata: { envMappings }, access };
  const ids = await instances.idsByKey(caller);
  return toCredential(await onecli.fetch(caller, secretSchema, { kind, path: ["secrets"], json }), ids);
}

export async function updateCredential(
  { caller, onecli, instances }: UserScope,
  { id, envMappings, ...fields }: z.infer<typeof updateCredentialSchema>,
): Promise<Credential> {
  const json: UpdateSecret = { ...fields, metadata: envMappings && { envMappings } };
  const ids = await instances.idsByKey(caller);
  const secret = await onecli.fetch(caller, secretSchema, { kind, method: "PATCH", path: ["secrets", id], json });
  return toCredential(secret, ids);
}

export async function deleteCredential({ caller, onecli }: UserScope, id: string): Promise<{ id: string }> {
  await onecli.send(caller, { kind, method: "DELETE", path: ["secrets", id] });
  return { id };
}

export async function setCredentialAccess(
  scope: UserScope,
  { id, version, ...access }: z.infer<typeof setAccessSchema>,
): Promise<Credential> {
  const json = { ...(await toAgentAccess(scope, access)), version };
  await scope.onecli.send(scope.caller, { kind, method: "PUT", path: ["secrets", id, "access"], json });
  return getCredential(scope, id);
}
