import { sql, type Kysely } from "kysely";

// A row with a `count` stands for that many requests of the minute that starts at `at`.
const TABLES = `
alter table audit add column count integer, add column details jsonb;
create index on audit (owner, at, id) where kind = 'change';

-- A token bucket: \`records\` is how many more requests could be recorded one by one at \`as_of\`.
create table audit_shares (
  owner text primary key references owners on delete cascade,
  records float8 not null,
  as_of timestamptz not null
);
alter table audit_shares enable row level security, force row level security;
create policy own_rows on audit_shares using (owner = current_setting('onecli.owner', true));
create policy maintenance on audit_shares to current_user using (true);
`;

const COLUMNS =
  "owner, at, kind, agent_identifier, credential_ids, method, host, port, path, decision, status, rule_id";
const COUNTS_PER_MINUTE = { perAgent: 5, perOwner: 20 };

const TAKE_SHARE = `
-- Gives how many of the wanted records fit. The share stays locked, so one replica at a time writes an owner's counts.
create function take_audit_share(whose text, wanted integer, per_day integer) returns integer language plpgsql as $$
declare
  available float8;
begin
  insert into audit_shares as share values (whose, per_day, now())
  on conflict (owner) do update set as_of = greatest(share.as_of, now()), records = least(
    per_day, share.records + per_day * greatest(extract(epoch from now() - share.as_of), 0) / 86400
  )
  returning floor(records) into available;
  update audit_shares set records = records - least(available, wanted) where owner = whose;
  return least(available, wanted);
end $$;
`;

const ADD_COUNT = `
-- Counts are bounded too. Where a minute has no room for another, it loses its destination, and then its agent.
create function add_audit_count(entry audit) returns void language plpgsql as $$
declare
  of_owner integer;
  of_agent integer;
begin
  loop
    update audit set count = count + entry.count
    where owner = entry.owner and at = entry.at and count is not null
      and (agent_identifier, credential_ids, method, host, port, decision, status, rule_id) is not distinct from (
        entry.agent_identifier, entry.credential_ids, entry.method, entry.host, entry.port, entry.decision, entry.status,
        entry.rule_id
      );
    if found then return; end if;

    select count(*), count(*) filter (where agent_identifier = entry.agent_identifier) into of_owner, of_agent
    from audit where owner = entry.owner and at = entry.at and count is not null;
    if entry.host <> '' and (of_agent >= ${COUNTS_PER_MINUTE.perAgent} or of_owner >= ${COUNTS_PER_MINUTE.perOwner}) then
      select '{}', '', '', 0, null, null
      into entry.credential_ids, entry.method, entry.host, entry.port, entry.status, entry.rule_id;
    elsif entry.agent_identifier is not null and of_owner >= ${COUNTS_PER_MINUTE.perOwner} then
      entry.agent_identifier := null;
    else
      insert into audit (${COLUMNS}, duration_ms, count)
      values (
        entry.owner, entry.at, 'request', entry.agent_identifier, entry.credential_ids, entry.method, entry.host,
        entry.port, '', entry.decision, entry.status, entry.rule_id, 0, entry.count
      );
      return;
    end if;
  end loop;
end $$;
`;

// The default serves the proxies of the release before, which run on during an upgrade.
const RECORD_REQUESTS = `
drop function record_requests;

-- Records name their owner by owners.id, which a purge retires, so those still queued at that moment are dropped.
create function record_requests(batch json, per_day integer default 10000) returns void language plpgsql
security definer set search_path = pg_catalog, public, pg_temp as $$
declare
  entry audit;
begin
  for entry in
    with parsed as (
      select * from json_to_recordset(batch) as record (
        "ownerId" uuid, at float8, "agentIdentifier" text, "credentialIds" uuid[], method text, host text, port integer,
        path text, decision text, status integer, "ruleId" text, "durationMs" integer
      )
    ), known as (
      select id, owner from owners where id in (select "ownerId" from parsed) for key share
    ), records as (
      select owner, to_timestamp(at / 1000) as at, 'request' as kind, "agentIdentifier" as agent_identifier,
        "credentialIds" as credential_ids, method, host, port, path, decision, status, "ruleId" as rule_id,
        "durationMs" as duration_ms, row_number() over (partition by owner order by at) as position
      from parsed join known on known.id = "ownerId"
    ), shares as materialized (
      -- In one order on every replica, so that two batches cannot deadlock.
      select owner, take_audit_share(owner, count(*)::integer, per_day) as kept from records group by owner order by owner
    ), recorded as (
      insert into audit (${COLUMNS}, duration_ms)
      select ${COLUMNS}, duration_ms from records join shares using (owner) where position <= kept
    ), used as (
      insert into credential_uses
      select owner, credential_id, max(at) from records join shares using (owner), unnest(credential_ids) as credential_id
      group by 1, 2 order by 1, 2
      on conflict (owner, credential_id)
      do update set last_used_at = greatest(credential_uses.last_used_at, excluded.last_used_at)
    ), counted as (
      select owner, date_trunc('minute', at) as at, agent_identifier, decision, credential_ids, method, host, port, status,
        rule_id, count(*) as count,
        row_number() over (partition by owner, date_trunc('minute', at), agent_identifier order by count(*) desc) as rank
      from records join shares using (owner) where position > kept group by 1, 2, 3, 4, 5, 6, 7, 8, 9, 10
    ), bounded as (
      select * from counted where rank <= ${COUNTS_PER_MINUTE.perAgent}
      union all
      -- These could have no row of their own, and so are not tried one by one.
      select owner, at, agent_identifier, decision, '{}', '', '', 0, null, null, sum(count), min(rank)
      from counted where rank > ${COUNTS_PER_MINUTE.perAgent} group by 1, 2, 3, 4
    )
    select filled.* from bounded, jsonb_populate_record(null::audit, to_jsonb(bounded)) as filled order by rank
  loop
    perform add_audit_count(entry);
  end loop;
end $$;

revoke all on function record_requests, take_audit_share, add_audit_count from public;
`;

export async function up(database: Kysely<unknown>): Promise<void> {
  await sql.raw([TABLES, TAKE_SHARE, ADD_COUNT, RECORD_REQUESTS].join("")).execute(database);
}
