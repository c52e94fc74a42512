import { z } from "zod";
import { accessSchema, envMappingSchema, lineSchema, nameSchema, timeSchema, versionSchema } from "./common.ts";

/**
 * POST `/connections` stores a token pair: 201 with a new Connection. When the owner has one for that provider and
 * `accountId`, it is a reconnection: 200, with the tokens replaced and the id and access kept.
 */
export const storeConnectionSchema = z.object({
  /** An id in OAUTH_PROVIDERS. */
  provider: lineSchema(100),
  accessToken: lineSchema(10_000),
  /** On a reconnection without one, the stored one is kept. */
  refreshToken: lineSchema(10_000).optional(),
  /** The provider's `expires_in`, in seconds. Absent means that the token does not expire. */
  expiresIn: z.number().min(0).max(1e9).optional(),
  /** As granted, which may be fewer than were asked for. */
  scopes: z.array(lineSchema(1000)).max(100).default([]),
  /** The provider's stable id of the account. Without it, the owner has one connection to the provider. */
  accountId: lineSchema(255).optional(),
  /** The account as the user knows it: a login or an e-mail address. */
  label: nameSchema.optional(),
  /** Absent leaves access as it was: none, for a new connection. */
  access: accessSchema.optional(),
});
export type StoreConnection = z.input<typeof storeConnectionSchema>;

/**
 * GET `/connections[?provider=]` (a list) and GET `/connections/:id`; PATCH `/connections/:id` sets `{label}`.
 * DELETE `/connections/:id` revokes at the provider and removes it. If the provider cannot be reached it answers 502,
 * with a text fit for the user, and keeps the connection, unless given `?force=true`.
 */
export const connectionSchema = z.object({
  id: z.string(),
  provider: z.string(),
  providerName: z.string(),
  accountId: z.string().nullable(),
  label: z.string().nullable(),
  status: z.enum(["connected", "needs_reconnect"]),
  scopes: z.array(z.string()),
  envMappings: z.array(envMappingSchema),
  access: accessSchema,
  lastUsedAt: timeSchema.nullable(),
  connectedAt: timeSchema,
  version: versionSchema,
});
export type Connection = z.infer<typeof connectionSchema>;
