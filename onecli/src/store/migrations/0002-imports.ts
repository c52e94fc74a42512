import { sql, type Kysely } from "kysely";

// A row outlives what it describes, so that importing again brings back nothing that the owner has deleted or revoked.
const IMPORTS = `
create table imports (
  owner text not null references owners on delete cascade,
  source text not null,
  id uuid not null,
  primary key (owner, source)
);
alter table imports enable row level security, force row level security;
create policy own_rows on imports using (owner = current_setting('onecli.owner', true));
create policy maintenance on imports to current_user using (true);
`;

export async function up(database: Kysely<unknown>): Promise<void> {
  await sql.raw(IMPORTS).execute(database);
}
