/**
 * What a token with the `registrar` role can do, and all that it can do. Each call can be repeated. Subjects travel in
 * the body, because they can hold characters that a path would not keep.
 */
import { subjectSchema } from "@humr/crds/subject";
import { z } from "zod";
import { identifierSchema, nameSchema } from "./common.ts";

export const REGISTRAR_ROLE = "registrar";

/** A subject that OneCLI can store. PostgreSQL text cannot hold NUL or half a surrogate pair. */
export const storableSubjectSchema = subjectSchema
  .refine((subject) => subject.isWellFormed() && !subject.includes("\0"), "must be Unicode text without NUL")
  .refine((subject) => new TextEncoder().encode(subject).length <= 2000, "must be at most 2000 bytes");

/** POST `/registrar/agents/rekey`: the Registration with a new token, or 404. */
export const agentReferenceSchema = z.object({ owner: storableSubjectSchema, identifier: identifierSchema });

/** POST `/registrar/agents/register`: 200 with the Registration. A new agent has no grant; a known one keeps its token. */
export const registerAgentSchema = agentReferenceSchema.extend({ name: nameSchema.optional() });

/**
 * POST `/registrar/agents/remove`: 204, also when there was no such agent. Its grants and rules go with it. `name` and
 * `byOwner` are for the audit trail: what its owner knew it as, and whether they asked for this.
 */
export const removeAgentSchema = agentReferenceSchema.extend({
  name: nameSchema.optional().catch(undefined),
  byOwner: z.boolean().default(false),
});

export const registrationSchema = z.object({
  id: z.string(),
  /** The password of the proxy URL: `http://x:<accessToken>@<proxy>`. */
  accessToken: z.string(),
  /** The placeholder variables of the credentials granted now. Register again to read them afresh. */
  env: z.record(z.string(), z.string()),
});
export type Registration = z.infer<typeof registrationSchema>;

export const MAX_CHECKED_TOKENS = 1000;

/**
 * POST `/registrar/agents/check`: 200 with those of the hashes whose token no agent has, as after a restore of the
 * database. A hash is the SHA-256 of an `accessToken`, in hex.
 */
export const tokenHashesSchema = z.object({
  tokenHashes: z.array(z.string().regex(/^[0-9a-f]{64}$/)).max(MAX_CHECKED_TOKENS),
});
export const unknownTokensSchema = z.object({ unknown: z.array(z.string()) });
export type UnknownTokens = z.infer<typeof unknownTokensSchema>;

/** GET `/registrar/ca`: the PEM certificates that agents must trust. GET `/gateway/ca` has them as a file, with no token. */
export const caBundleSchema = z.object({ caCertificate: z.string() });
export type CaBundle = z.infer<typeof caBundleSchema>;

/**
 * Each answers 204, also for an owner never seen.
 * POST `/registrar/owners/suspend`: the proxy refuses the owner's agents, and the API lets the owner only read and delete.
 * POST `/registrar/owners/unsuspend`.
 * POST `/registrar/owners/purge`: revokes the connections and deletes all that the owner has. A suspension stays.
 */
export const ownerReferenceSchema = z.object({ owner: storableSubjectSchema });
