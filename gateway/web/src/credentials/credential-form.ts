import { changedFields } from "../api/merge.ts";
import type { Credential, CredentialPreset, Inputs } from "../api/types.ts";

type Update = Omit<Inputs["credentials"]["update"], "id">;
type Injection = Credential["injectionConfig"];

export interface CredentialValues {
  type: Credential["type"];
  name: string;
  value: string;
  hostPattern: string;
  pathPattern: string;
  sendAs: "bearer" | "header" | "query" | "basic";
  /** The header, the parameter or the user name. */
  field: string;
  format: string;
  envNames: string;
  allowPlainHttp: boolean;
}

export const BLANK: CredentialValues = {
  ...{ type: "generic", name: "", value: "", hostPattern: "", pathPattern: "" },
  ...{ sendAs: "bearer", field: "", format: "{value}", envNames: "", allowPlainHttp: false },
};

const MAX_DATE_MS = 8.64e15;
const BEARER = { headerName: "Authorization", valueFormat: "Bearer {value}" };

function injectionValues(config: Injection): Partial<CredentialValues> {
  if (!config) return {};
  if ("headerName" in config && config.headerName === BEARER.headerName && config.valueFormat === BEARER.valueFormat)
    return {};
  if ("headerName" in config)
    return { sendAs: "header", field: config.headerName, format: config.valueFormat ?? BLANK.format };
  if ("paramName" in config)
    return { sendAs: "query", field: config.paramName, format: config.paramFormat ?? BLANK.format };
  return { sendAs: "basic", field: config.basicUsername };
}

export function toValues(credential: Credential): CredentialValues {
  const { type, name, hostPattern, pathPattern, allowPlainHttp, envMappings, injectionConfig } = credential;
  const envNames = envMappings.map(({ envName }) => envName).join(", ");
  return {
    ...BLANK,
    type,
    name,
    hostPattern,
    pathPattern: pathPattern ?? "",
    allowPlainHttp,
    envNames,
    ...injectionValues(injectionConfig),
  };
}

function presetValues({ type, label, hostPattern, envNames }: CredentialPreset): Partial<CredentialValues> {
  return { name: type === "generic" ? "" : label, hostPattern: hostPattern ?? "", envNames: envNames.join(", ") };
}

/** A kind fills in what is blank, or what the kind before it filled in. What the user typed stays. */
export function withPreset(
  values: CredentialValues,
  chosen: CredentialPreset,
  presets: CredentialPreset[],
): CredentialValues {
  const before = presets.filter(({ type }) => type === values.type).map(presetValues)[0];
  const next = { ...values, type: chosen.type };
  for (const field of ["name", "hostPattern", "envNames"] as const) {
    if (values[field].trim() === "" || values[field] === before?.[field])
      next[field] = presetValues(chosen)[field] ?? "";
  }
  return next;
}

/** Unix milliseconds, if the credential has an expiry. */
export function expiryOf({ injectionConfig }: Pick<Credential, "injectionConfig">): number | undefined {
  return injectionConfig?.expiresAt === undefined ? undefined : Math.min(injectionConfig.expiresAt * 1000, MAX_DATE_MS);
}

function toInjection({ sendAs, field, format }: CredentialValues, expiresAt?: number): Injection {
  if (sendAs === "header") return { headerName: field, valueFormat: format, expiresAt };
  if (sendAs === "query") return { paramName: field, paramFormat: format, expiresAt };
  if (sendAs === "basic") return { basicUsername: field, expiresAt };
  return { ...BEARER, expiresAt };
}

/** What the form does not show of a stored credential, its placeholders and its expiry, is kept. */
export function toFields(values: CredentialValues, stored?: Credential): Update & { name: string; value: string } {
  const { type, name, value, hostPattern, pathPattern, allowPlainHttp, envNames } = values;
  const envMappings = [...new Set(envNames.toUpperCase().match(/[^\s,;]+/g))].map(
    (envName) => stored?.envMappings.find((mapping) => mapping.envName === envName) ?? { envName },
  );
  const injectionConfig = type === "generic" ? toInjection(values, stored?.injectionConfig?.expiresAt) : undefined;
  return { name, value, hostPattern, pathPattern: pathPattern || null, allowPlainHttp, envMappings, injectionConfig };
}

/** Only what differs, since naming a destination at all needs the value again. */
export function toChanges(values: CredentialValues, stored: Credential): Update {
  return changedFields(toFields(toValues(stored), stored), toFields(values, stored)) ?? {};
}

export function changesDestination(changes: Update): boolean {
  return ["hostPattern", "pathPattern", "injectionConfig", "allowPlainHttp"].some((key) => key in changes);
}
