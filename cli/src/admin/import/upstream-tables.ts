// The columns that are read of upstream OneCLI's tables. Agents' tokens and API keys are not among them.
import { z } from "zod";

const text = z.string();
const nullable = text.nullable();
const json = z.unknown();

/** Whose a row is: an account's up to 1.18, then a project's, or an organization's for all of its projects. */
const scope = { account_id: text.nullish(), project_id: text.nullish(), organization_id: text.nullish() };

/** A column that may be undefined is one that only some versions have. */
export const UPSTREAM_TABLES = {
  agents: z.object({ id: text, ...scope, name: text, identifier: nullable, secret_mode: text }),
  secrets: z.object({
    id: text,
    ...scope,
    name: text,
    type: text,
    encrypted_value: nullable,
    host_pattern: text,
    path_pattern: nullable,
    injection_config: json,
    metadata: json.optional(),
  }),
  policy_rules: z.object({
    id: text,
    ...scope,
    agent_id: nullable,
    name: text,
    host_pattern: text,
    path_pattern: nullable,
    method: nullable,
    action: text,
    enabled: z.boolean(),
    rate_limit: z.number().nullable(),
    rate_limit_window: nullable,
    conditions: json.optional(),
  }),
  app_connections: z.object({
    id: text,
    ...scope,
    provider: text,
    status: text,
    credentials: nullable,
    scopes: z.array(text).nullable(),
    metadata: json.optional(),
    label: text.nullish(),
  }),
  app_configs: z.object({ id: text, ...scope, provider: text, settings: json, credentials: nullable }),
  agent_secrets: z.object({ agent_id: text, secret_id: text }),
  agent_app_connections: z.object({ agent_id: text, app_connection_id: text, session_policy: json.optional() }),
};

export type TableName = keyof typeof UPSTREAM_TABLES;
export type Row<Name extends TableName> = z.infer<(typeof UPSTREAM_TABLES)[Name]>;
export type UpstreamTables = { [Name in TableName]: Row<Name>[] };

export const accountSchema = z.object({ id: text, name: nullable, organization_id: text.nullish() });
export type Account = z.infer<typeof accountSchema>;

export interface Upstream extends UpstreamTables {
  accounts: Account[];
}
