import type { AccessClaims } from "@humr/lib/oidc/verifier";
import "@humr/lib/plain-errors";
import type { Request, Response } from "express";
import { z } from "zod";
import { invalid } from "../errors.ts";
import type { ProviderClient } from "../oauth/provider-client.ts";
import type { ApiConfig } from "../settings.ts";
import type { Changes } from "../store/changes.ts";
import type { Store, Work } from "../store/store.ts";

export interface Dependencies {
  config: ApiConfig;
  store: Store;
  changes: Changes;
  providerClient: ProviderClient;
}

export interface Call extends Dependencies {
  request: Request;
  response: Response;
}

/** An owner's route gets no store, only these ways into it, and so cannot name another owner. */
export interface OwnerCall extends Omit<Call, "store"> {
  claims: AccessClaims;
  /** The `:id` of the path. */
  id: string;
  read: <Result>(work: Work<Result>) => Promise<Result>;
  change: <Result>(work: Work<Result>) => Promise<Result>;
}

/** Handlers by method and path. What one returns is sent as JSON; nothing is 204. */
export type Routes<Context> = Record<
  `${"GET" | "POST" | "PUT" | "PATCH" | "DELETE"} /${string}`,
  (call: Context) => unknown
>;

export const SUCCESS = { success: true };

const NO_ID = "00000000-0000-0000-0000-000000000000";

/** Text that is no UUID becomes one that no row has, so that it is answered like any other unknown id. */
export const asId = (text: unknown): string => z.guid().safeParse(text).data?.toLowerCase() ?? NO_ID;

/** @throws RequestError that names the first fault, and never quotes a value. */
export function parse<Value>(schema: z.ZodType<Value>, input: unknown): Value {
  const result = schema.safeParse(input);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  if (issue?.path.length) throw invalid(`${issue.path.join(".")}: ${issue.message}`);
  throw invalid(issue?.code === "invalid_union" ? issue.message : "The body must be a JSON object");
}

export function parsePatch<Value extends object>(schema: z.ZodType<Value>, input: unknown): Value {
  const fields = parse(schema, input);
  if (Object.keys(fields).every((field) => field === "version")) throw invalid("Give at least one field to change");
  return fields;
}
