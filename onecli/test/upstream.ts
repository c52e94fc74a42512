/** Upstream OneCLI's database, as versions 1.14.2 ("A") and 1.41.0 ("M") keep it. */
import { webcrypto } from "node:crypto";

/** With WebCrypto, which the importer does not use: it puts the tag after the ciphertext. */
async function sealUpstream(keyInBase64, plaintext) {
  const key = await webcrypto.subtle.importKey("raw", Buffer.from(keyInBase64, "base64"), "AES-GCM", false, [
    "encrypt",
  ]);
  const iv = webcrypto.getRandomValues(Buffer.alloc(12));
  const sealed = Buffer.from(await webcrypto.subtle.encrypt({ name: "AES-GCM", iv }, key, Buffer.from(plaintext)));
  return [iv, sealed.subarray(-16), sealed.subarray(0, -16)].map((part) => part.toString("base64")).join(":");
}

export function upstreamSchema(version) {
  const inM = (text) => (version === "M" ? text : "");
  const row = `id text primary key default gen_random_uuid(), updated_at timestamp(3) not null default now(),
    created_at timestamp(3) not null default timestamp '2026-04-08' + make_interval(secs => nextval('seconds'))`;
  const own = version === "A" ? "account_id text not null references accounts" : "project_id text references projects";
  const shareable = own + inM(", scope text not null default 'project', organization_id text");
  const scopes =
    version === "A"
      ? `create table accounts (${row}, name text);
         create table account_members (account_id text, user_id text, role text);`
      : `create table organizations (${row}, name text);
         create table projects (${row}, organization_id text, name text, slug text);`;
  return `
    create sequence seconds;
    ${scopes}
    create table users (${row}, email text, name text, external_auth_id text);
    create table api_keys (${row}, ${shareable}, user_id text, user_email text, name text, key text);
    create table agents (${row}, ${own}, name text not null, identifier text, access_token text default 'aoc_old',
      is_default boolean not null default false, secret_mode text not null default 'selective');
    create table secrets (${row}, ${shareable}, name text not null, type text not null default 'generic',
      encrypted_value text, host_pattern text not null, path_pattern text, injection_config jsonb, metadata jsonb
      ${inM(", value_source text, op_ref text")});
    create table policy_rules (${row}, ${shareable}, agent_id text, name text not null, host_pattern text not null,
      path_pattern text, method text, action text not null default 'block', enabled boolean not null default true,
      rate_limit integer, rate_limit_window text ${inM(", metadata jsonb, conditions jsonb")});
    create table app_connections (${row}, ${shareable}, provider text not null, status text not null default 'connected',
      credentials text, scopes text[], metadata jsonb, connected_at timestamp(3) default now() ${inM(", label text")});
    create table app_configs (${row}, ${shareable}, provider text not null, enabled boolean default true, settings jsonb,
      credentials text);
    create table agent_secrets (agent_id text references agents, secret_id text references secrets);
    create table agent_app_connections (agent_id text references agents, app_connection_id text references app_connections
      ${inM(", session_policy jsonb")});
  `;
}

const quoted = (text) => `'${text.replaceAll("'", "''")}'`;

function literal(column, value) {
  if (column === "scopes") return `array[${value.map(quoted).join()}]::text[]`;
  return quoted(typeof value === "object" ? JSON.stringify(value) : String(value));
}

/**
 * SQL that adds an account with these rows, by table. `encrypted_value` and `credentials` are given in clear, and a
 * null is JSON's. A row with an `organization_id` is the organization's.
 */
export async function upstreamRows(version, key, tables, account = "main") {
  const [table, column] = version === "A" ? ["accounts", "account_id"] : ["projects", "project_id"];
  const organization = version === "M" && { organization_id: "org" };
  const statements = [];
  for (const [name, rows] of Object.entries({
    [table]: [{ id: account, name: account, ...organization }],
    ...tables,
  })) {
    for (const given of rows) {
      const isScoped = name !== table && !name.startsWith("agent_") && !given.organization_id;
      const row = { ...(isScoped && { [column]: account }), ...given };
      if (row.encrypted_value) row.encrypted_value = await sealUpstream(key, row.encrypted_value);
      if (row.credentials) row.credentials = await sealUpstream(key, JSON.stringify(row.credentials));
      const values = Object.entries(row).map(([each, value]) => literal(each, value));
      statements.push(`insert into ${name} (${Object.keys(row).join()}) values (${values.join()});`);
    }
  }
  return statements.join("\n");
}
