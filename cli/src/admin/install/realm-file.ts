/** The realm as the chart writes it for Keycloak's import, and how it is laid over the realm that exists. */
import type { Environment } from "@humr/lib/config";
import { z } from "zod";

const named = z.looseObject({ name: z.string() });
export const rolesSchema = z.array(named);
export type Role = z.infer<typeof named>;

export const clientSchema = z.looseObject({ clientId: z.string(), protocolMappers: z.array(named).optional() });
export type Client = z.infer<typeof clientSchema>;

const realmSchema = z.looseObject({
  realm: z.string(),
  clients: z.array(clientSchema).default([]),
  roles: z
    .object({ realm: rolesSchema.default([]), client: z.record(z.string(), rolesSchema).default({}) })
    .prefault({}),
  users: z
    .array(
      z.object({
        serviceAccountClientId: z.string().optional(),
        clientRoles: z.record(z.string(), z.array(z.string())).default({}),
      }),
    )
    .default([]),
});
export type Realm = z.infer<typeof realmSchema>;

/** Fills `${NAME}` and `${NAME:default}` as the import does. An unknown name stays: Keycloak's messages look the same. */
export function parseRealm(json: string, environment: Environment): Realm {
  const fill = (whole: string, name: string, fallback?: string): string => environment[name] ?? fallback ?? whole;
  const revive = (_key: string, value: unknown): unknown =>
    typeof value === "string" ? value.replace(/\$\{(\w+)(?::([^}]*))?\}/g, fill) : value;
  return realmSchema.parse(JSON.parse(json, revive));
}

type Fields = Record<string, unknown>;

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** Keycloak keeps lists of text as sets, and answers `"true"` for a `true` that it was given in an attribute. */
function isSame(held: unknown, wanted: unknown): boolean {
  const text = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));
  const canonical = (value: unknown): string =>
    Array.isArray(value) ? value.map(text).sort().join("\n") : text(value);
  return canonical(held) === canonical(wanted);
}

/** Lays `wanted` over `held`, which keeps whatever `wanted` does not mention. `changed` has paths and never a value. */
export function overlay(held: Fields, wanted: Fields): { merged: Fields; changed: string[] } {
  const merged = { ...held };
  const changed: string[] = [];
  for (const [key, value] of Object.entries(wanted)) {
    const current = held[key];
    if (isFields(value) && isFields(current)) {
      const inner = overlay(current, value);
      merged[key] = inner.merged;
      changed.push(...inner.changed.map((path) => `${key}.${path}`));
    } else if (!isSame(current, value)) {
      merged[key] = value;
      changed.push(key);
    }
  }
  return { merged, changed };
}

/** As `overlay`, with mappers matched by name, since Keycloak deletes those that an update leaves out. */
export function overlayClient(held: Client, wanted: Client): ReturnType<typeof overlay> {
  const byName = ({ protocolMappers = [], ...client }: Client): Fields => ({
    ...client,
    protocolMappers: Object.fromEntries(protocolMappers.map((mapper) => [mapper.name, mapper])),
  });
  const { merged, changed } = overlay(byName(held), byName(wanted));
  return { merged: { ...merged, protocolMappers: Object.values(merged.protocolMappers as Fields) }, changed };
}
