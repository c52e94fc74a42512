/**
 * The OneCLI API, as its server and its two clients see it. Paths in these files follow `/api` or `/v1`. Every route
 * takes `Authorization: Bearer <JWT of audience onecli>`. Lists are bare arrays, newest first. DELETE answers 204.
 * Another owner's id is a 404, exactly like a missing one.
 */
import { z } from "zod";

/**
 * Every refusal. The text of a 400, 403 (a suspended owner), 404, 409, 410 or 413 is a sentence fit for the user.
 * 401 is a bad token; 503 is an outage of the issuer or the database.
 */
export const errorSchema = z.object({ error: z.string() });

export const timeSchema = z.iso.datetime({ offset: true });

/** Trimmed text on one line. */
export const lineSchema = (maxLength: number): z.ZodString =>
  z
    .string()
    .trim()
    .min(1, "must not be empty")
    .max(maxLength, `must be at most ${maxLength} characters`)
    .regex(/^[^\p{Cc}\p{Cs}]*$/u, "must not hold a line break or other control character");

export const nameSchema = lineSchema(255);

/** As an object has it. It is empty from a server of the release before, in the middle of an upgrade. */
export const versionSchema = z.string().default("");

/** An update that sends back the `version` it read is a 409 if the object has changed since. */
export const versionField = { version: z.string().max(200, "must be as it was read").optional() };

/** A create that is repeated with the same `requestId` answers with what the first one made. */
export const requestIdField = { requestId: lineSchema(200).optional() };

/** Names an agent within its owner. An instance's agent has the instance's key. */
export const identifierSchema = z
  .string()
  .regex(/^[a-z0-9][a-z0-9-]{0,49}$/, "must be 1 to 50 lowercase letters, digits and hyphens");

/** `api.example.com`, `*.example.com`, `example.com:8443` or a pasted URL. The server checks and normalises it. */
export const hostPatternSchema = lineSchema(1000);

/** `/v1/messages`, `/v1/*` or `/repos/a*b`. Null or empty is every path. */
export const pathPatternSchema = z.string().trim().max(1000).nullable();

/**
 * Who may use a secret or a connection: the request and the response of PUT `/secrets/:id/access` and
 * PUT `/connections/:id/access`, which replace it atomically. An identifier that is not registered yet is taken as
 * given, so that an instance can be granted before the operator has seen it.
 */
export const accessSchema = z.object({
  /** All of the owner's agents, present and future. */
  allAgents: z.boolean().default(false),
  agentIdentifiers: z.array(identifierSchema).max(1000).default([]),
});
export type Access = z.infer<typeof accessSchema>;

export const replaceAccessSchema = accessSchema.extend(versionField);

/** A variable with a harmless value, set in a granted agent so that SDKs which insist on a key will start. */
export const envMappingSchema = z.object({
  envName: z.string().regex(/^[A-Z_][A-Z0-9_]{0,254}$/, "must be capital letters, digits and underscores"),
  placeholder: lineSchema(1000).default("humr:sentinel"),
});
export type EnvMapping = z.infer<typeof envMappingSchema>;
