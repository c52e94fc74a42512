import { z } from "zod";
import {
  accessSchema,
  envMappingSchema,
  hostPatternSchema,
  lineSchema,
  nameSchema,
  pathPatternSchema,
  requestIdField,
  timeSchema,
  versionField,
  versionSchema,
} from "./common.ts";

export const SECRET_TYPES = ["generic", "anthropic", "openai", "github", "google"] as const;
export type SecretType = (typeof SECRET_TYPES)[number];

/** Every type but `generic` knows its host, how its value is sent, and the variables that its SDKs read. */
export const SECRET_PRESETS = {
  generic: { label: "Generic Secret", hostPattern: null, envNames: [] },
  anthropic: { label: "Anthropic API Key", hostPattern: "api.anthropic.com", envNames: ["ANTHROPIC_API_KEY"] },
  openai: { label: "OpenAI", hostPattern: "api.openai.com", envNames: ["OPENAI_API_KEY"] },
  github: { label: "GitHub Token", hostPattern: "github.com", envNames: ["GH_TOKEN", "GITHUB_TOKEN"] },
  google: { label: "Google API Key", hostPattern: "generativelanguage.googleapis.com", envNames: ["GEMINI_API_KEY"] },
} as const satisfies Record<SecretType, { label: string; hostPattern: string | null; envNames: readonly string[] }>;

const formatSchema = lineSchema(1000).refine((format) => format.includes("{value}"), "must contain {value}");

/** Unix seconds. From then on the value is not sent. */
const expiresAt = z.int().min(0).optional();

/** Where the value goes: a header, a query parameter, or the password of Basic authentication. Formats default to `{value}`. */
export const injectionConfigSchema = z.union(
  [
    z.strictObject({ headerName: lineSchema(255), valueFormat: formatSchema.optional(), expiresAt }),
    z.strictObject({ paramName: lineSchema(255), paramFormat: formatSchema.optional(), expiresAt }),
    z.strictObject({ basicUsername: lineSchema(255).regex(/^[^:]*$/, "must not hold a colon"), expiresAt }),
  ],
  { error: "must be one of {headerName, valueFormat}, {paramName, paramFormat} and {basicUsername}" },
);
export type InjectionConfig = z.infer<typeof injectionConfigSchema>;

const secretFields = z.object({
  name: nameSchema,
  value: lineSchema(10_000),
  /** Required for `generic`; other types default to their preset's. */
  hostPattern: hostPatternSchema.optional(),
  pathPattern: pathPatternSchema.optional(),
  /** For `generic` only. Null or absent is `Authorization: Bearer {value}`. */
  injectionConfig: injectionConfigSchema.nullish(),
  /** Also send the value over unencrypted HTTP. */
  allowPlainHttp: z.boolean().optional(),
  /** Absent `envMappings` are the preset's. */
  metadata: z.object({ envMappings: z.array(envMappingSchema).max(32).optional() }).nullish(),
});

/** POST `/secrets`: 201 with the Secret. Without `access`, no agent is granted. */
export const createSecretSchema = secretFields.extend({
  type: z.enum(SECRET_TYPES).default("generic"),
  access: accessSchema.optional(),
  ...requestIdField,
});
export type CreateSecret = z.input<typeof createSecretSchema>;

/** PATCH `/secrets/:id`: the Secret. Changing the host, path, injection or `allowPlainHttp` needs `value` again. */
export const updateSecretSchema = secretFields.partial().extend(versionField);
export type UpdateSecret = z.input<typeof updateSecretSchema>;

/** GET `/secrets` (a list) and GET `/secrets/:id`. DELETE `/secrets/:id` removes one. No route returns a value. */
export const secretSchema = z.object({
  id: z.string(),
  name: z.string(),
  type: z.enum(SECRET_TYPES),
  typeLabel: z.string(),
  hostPattern: z.string(),
  pathPattern: z.string().nullable(),
  injectionConfig: injectionConfigSchema.nullable(),
  allowPlainHttp: z.boolean(),
  metadata: z.object({ envMappings: z.array(envMappingSchema), authMode: z.enum(["api-key", "oauth"]).optional() }),
  /** Bullets, then the last four characters of a value of 24 or more. */
  preview: z.string(),
  access: accessSchema,
  lastUsedAt: timeSchema.nullable(),
  createdAt: timeSchema,
  updatedAt: timeSchema,
  version: versionSchema,
});
export type Secret = z.infer<typeof secretSchema>;
