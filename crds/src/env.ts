import { z } from "zod";

const MAX_ENV_COUNT = 64;
const MAX_ENV_VALUE_LENGTH = 10_000;

/** The variables that send an agent through the proxy and make it trust the proxy. Only the operator sets them. */
export const PLATFORM_ENV_NAMES: readonly string[] = [
  "HTTP_PROXY",
  "HTTPS_PROXY",
  "ALL_PROXY",
  "NO_PROXY",
  "NODE_USE_ENV_PROXY",
  "GIT_HTTP_PROXY_AUTHMETHOD",
  "SSL_CERT_FILE",
  "SSL_CERT_DIR",
  "NODE_EXTRA_CA_CERTS",
  "GIT_SSL_CAINFO",
  "CURL_CA_BUNDLE",
  "REQUESTS_CA_BUNDLE",
  "ADK_INSTANCE_ID",
];
export const PLATFORM_ENV_PREFIX = "HUMR_";

/** Not for templates or users, in any letter case. */
export function isPlatformEnvName(name: string): boolean {
  const upper = name.toUpperCase();
  return upper.startsWith(PLATFORM_ENV_PREFIX) || PLATFORM_ENV_NAMES.includes(upper);
}

/** Not for users: the platform's names, and the port that the template's probes and the relay rely on. */
export function isReservedEnvName(name: string): boolean {
  return name === "PORT" || isPlatformEnvName(name);
}

export const envNameSchema = z
  .string()
  .trim()
  .max(128)
  .regex(/^[A-Za-z_][A-Za-z0-9_]*$/, 'must be letters, digits and "_", and not start with a digit');

export const envValueSchema = z
  .string()
  .max(MAX_ENV_VALUE_LENGTH)
  .refine((value) => !value.includes("\0"), "cannot hold a NUL character")
  .default("");

export const userEnvSchema = z
  .array(
    z.object({
      name: envNameSchema.refine((name) => !isReservedEnvName(name), {
        error: ({ input }) => `${String(input).slice(0, 128)} is set by Humr and cannot be changed`,
      }),
      value: envValueSchema,
    }),
  )
  .max(MAX_ENV_COUNT);

export interface EnvVar {
  name: string;
  value: string;
}

/** Why a search path that names itself, as in a shell's `PATH=$PATH:/more`, will not do what was meant. */
export function findUnexpanded({ name, value }: EnvVar): string | undefined {
  const names = Array.from(value.matchAll(/\$[{(]?(\w+)/g), ([, referred]) => referred);
  if (!name.endsWith("PATH") || !names.includes(name)) return undefined;
  return `is used as it is written, so $${name} in it is not expanded. List every folder in full`;
}
