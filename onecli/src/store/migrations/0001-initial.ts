import { sql, type Kysely } from "kysely";

// Rows refer to one another by (owner, id), because foreign keys are checked outside row-level security.
const TABLES = `
create table owners (
  owner text primary key check (owner <> ''),
  id uuid not null unique default gen_random_uuid(),
  name text,
  suspended boolean not null default false,
  created_at timestamptz not null default now()
);

create table agents (
  owner text not null references owners on delete cascade,
  id uuid not null,
  identifier text not null,
  name text not null,
  is_default boolean not null default false,
  secret_mode text not null default 'selective',
  default_action text not null default 'allow',
  token_hash bytea not null unique,
  sealed_token text not null,
  created_at timestamptz not null default now(),
  primary key (owner, id),
  unique (owner, identifier)
);
create unique index on agents (owner) where is_default;

create table secrets (
  owner text not null references owners on delete cascade,
  id uuid not null,
  name text not null,
  type text not null,
  auth_mode text,
  host_pattern text not null,
  path_pattern text,
  injection_config jsonb,
  allow_plain_http boolean not null,
  env_mappings jsonb,
  preview text not null,
  sealed_value text not null,
  all_agents boolean not null default false,
  created_at timestamptz not null default now(),
  updated_at timestamptz not null default now(),
  primary key (owner, id)
);

create table connections (
  owner text not null references owners on delete cascade,
  id uuid not null,
  provider text not null,
  account_id text not null,
  label text,
  scopes text[] not null,
  sealed_tokens text not null,
  token_version integer not null default 1,
  expires_at timestamptz,
  refresh_at timestamptz,
  grant_lost boolean not null default false,
  all_agents boolean not null default false,
  connected_at timestamptz not null default now(),
  primary key (owner, id),
  unique (owner, provider, account_id)
);

create table grants (
  owner text not null,
  agent_id uuid not null,
  secret_id uuid,
  connection_id uuid,
  check (num_nonnulls(secret_id, connection_id) = 1),
  unique (owner, secret_id, agent_id),
  unique (owner, connection_id, agent_id),
  foreign key (owner, agent_id) references agents on delete cascade,
  foreign key (owner, secret_id) references secrets on delete cascade,
  foreign key (owner, connection_id) references connections on delete cascade
);
create index on grants (owner, agent_id);

create table rules (
  owner text not null references owners on delete cascade,
  id uuid not null default gen_random_uuid(),
  name text not null,
  host_pattern text not null,
  path_pattern text,
  method text,
  action text not null,
  enabled boolean not null,
  agent_id uuid,
  rate_limit integer,
  rate_limit_window text,
  created_at timestamptz not null default now(),
  primary key (owner, id),
  foreign key (owner, agent_id) references agents on delete cascade
);

create table rate_counters (
  owner text not null,
  agent_id uuid not null,
  rule_id text not null,
  window_end timestamptz not null,
  used integer not null,
  primary key (owner, agent_id, rule_id, window_end),
  foreign key (owner, agent_id) references agents on delete cascade
);

create table approvals (
  owner text not null,
  id uuid not null default gen_random_uuid(),
  agent_id uuid not null,
  status text not null default 'pending',
  request json,
  created_at timestamptz not null default now(),
  expires_at timestamptz not null,
  primary key (owner, id),
  foreign key (owner, agent_id) references agents on delete cascade
);

-- Apart from the credentials, so that recording a use neither locks them nor empties the proxies' caches.
create table credential_uses (
  owner text not null references owners on delete cascade,
  credential_id uuid not null,
  last_used_at timestamptz not null,
  primary key (owner, credential_id)
);

-- No foreign key: it would cost a look-up for every proxied request.
create table audit (
  owner text not null,
  at timestamptz(3) not null default clock_timestamp(),
  id bigint generated always as identity,
  kind text not null,
  agent_identifier text,
  credential_ids uuid[],
  method text,
  host text,
  port integer,
  path text,
  decision text,
  status integer,
  rule_id text,
  duration_ms integer,
  action text,
  actor text,
  target_id text,
  target_name text,
  primary key (owner, at, id)
);
create index on audit using brin (at);
`;

const OWNED = "owners agents secrets connections grants rules rate_counters approvals credential_uses audit".split(" ");

// The role that migrates also rotates keys and backs up, and the functions below run as it. No server may hold it.
const isolate = (table: string): string => `
alter table ${table} enable row level security, force row level security;
create policy own_rows on ${table} using (owner = current_setting('onecli.owner', true));
create policy maintenance on ${table} to current_user using (true);
`;

const announce = (table: string, events: string, topic = "policy"): string => `
create trigger announce after ${events} on ${table} for each row execute function announce_change('${topic}');
`;

const ANNOUNCEMENTS = `
create function announce_change() returns trigger language plpgsql as $$
begin
  perform pg_notify('onecli_changes', tg_argv[0] || ':' || coalesce(new.owner, old.owner));
  return null;
end $$;
${announce("owners", "update of suspended or delete")}
${announce("agents", "update or delete")}
${["secrets", "connections", "grants", "rules"].map((table) => announce(table, "insert or update or delete")).join("")}
${announce("approvals", "insert or update or delete", "approvals")}
`;

const ACROSS_OWNERS = "security definer set search_path = pg_catalog, public, pg_temp";

const FUNCTIONS = `
create function owner_of_token(hash bytea) returns text language sql stable ${ACROSS_OWNERS} as $$
  select owner from agents where token_hash = hash
$$;

create function keys_in_use() returns table (key_id text, count integer) language sql stable ${ACROSS_OWNERS} as $$
  select split_part(sealed, '.', 1), count(*)::integer
  from (
    select sealed_token from agents
    union all select sealed_value from secrets
    union all select sealed_tokens from connections
  ) as stored (sealed)
  group by 1
$$;

-- Records name their owner by owners.id, which a purge retires, so those still queued at that moment are dropped.
create function record_requests(batch json) returns void language sql ${ACROSS_OWNERS} as $$
  with records as (
    select * from json_to_recordset(batch) as record (
      "ownerId" uuid, at float8, "agentIdentifier" text, "credentialIds" uuid[], method text, host text, port integer,
      path text, decision text, status integer, "ruleId" text, "durationMs" integer
    )
  ), known as (
    select id, owner from owners where id in (select "ownerId" from records) for key share
  ), recorded as (
    insert into audit (
      owner, at, kind, agent_identifier, credential_ids, method, host, port, path, decision, status, rule_id, duration_ms
    )
    select owner, to_timestamp(at / 1000), 'request', "agentIdentifier", "credentialIds", method, host, port, path,
      decision, status, "ruleId", "durationMs"
    from records join known on known.id = "ownerId"
    returning owner, at, credential_ids
  )
  insert into credential_uses
  select owner, credential_id, max(at) from recorded, unnest(credential_ids) as credential_id group by 1, 2 order by 1, 2
  on conflict (owner, credential_id)
  do update set last_used_at = greatest(credential_uses.last_used_at, excluded.last_used_at)
$$;

create function expire_records(audit_days integer) returns integer language sql ${ACROSS_OWNERS} as $$
  delete from rate_counters where window_end < now();
  delete from approvals where expires_at < now() - interval '1 hour';
  with expired as (
    delete from audit where ctid = any (array(
      select ctid from audit where at < now() - make_interval(days => greatest(audit_days, 1))
      limit 10000 for update skip locked
    ))
    returning 1
  )
  select count(*)::integer from expired
$$;

revoke all on function owner_of_token, keys_in_use, record_requests, expire_records from public;
`;

export async function up(database: Kysely<unknown>): Promise<void> {
  await sql.raw([TABLES, ...OWNED.map(isolate), ANNOUNCEMENTS, FUNCTIONS].join("")).execute(database);
}
