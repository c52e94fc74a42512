import { sql } from "kysely";
import type { Scope } from "./store.ts";

export interface Names {
  agent: (identifier: string | null) => string | null;
  /** Of a secret, a connection or a rule. */
  item: (id: string | null) => string | null;
}

/** What the trail's ids are called now, or were called when they were deleted. */
export async function loadNames({ db, subject }: Scope, identifiers: string[], ids: string[]): Promise<Names> {
  const [agents, items] = [[...new Set(identifiers)], [...new Set(ids)]];
  const { rows } = await sql<{ key: string; name: string }>`
    select key, name from (
      select case action when 'agent.deleted' then 'agent:' || agent_identifier else target_id end, target_name, at
      from audit
      where owner = ${subject} and kind = 'change' and action like '%.deleted'
        and (target_id = any(${items}) or (action = 'agent.deleted' and agent_identifier = any(${agents})))
      union all
      select 'agent:' || identifier, name, 'infinity' from agents where owner = ${subject} and identifier = any(${agents})
      union all
      select id::text, name, 'infinity' from secrets where owner = ${subject}
      union all
      select id::text, name, 'infinity' from rules where owner = ${subject}
      union all
      select id::text, provider || coalesce(' (' || label || ')', ''), 'infinity' from connections where owner = ${subject}
    ) as named (key, name, at)
    order by at`.execute(db);
  const names = new Map(rows.map(({ key, name }) => [key, name]));
  return {
    agent: (identifier) => {
      const name = names.get(`agent:${identifier ?? ""}`);
      return name === undefined || name === identifier ? null : name;
    },
    item: (id) => names.get(id ?? "") ?? id?.match(/^admin:(.*)/s)?.[1] ?? null,
  };
}
