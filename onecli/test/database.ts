import { connect, createServer } from "node:net";
import { query } from "@humr/lib/test/postgres";
import { listenOnLoopback } from "@humr/lib/test/support";

export async function ownedTables({ ownerUrl }) {
  const rows = await query(
    ownerUrl,
    "select tablename from pg_tables where schemaname = 'public' and tablename !~ '^kysely' order by 1",
  );
  return rows.map(({ tablename }) => tablename);
}

/** Every row as text, of one owner or of all. */
export async function dump(database, owner = null) {
  const selects = (await ownedTables(database)).map(
    (table) => `select t::text as row from ${table} t where owner = coalesce($1, owner)`,
  );
  return (await query(database.superuserUrl, `${selects.join(" union all ")} order by 1`, [owner])).map(
    ({ row }) => row,
  );
}

/** A way to PostgreSQL that a test can break. `mode` is `up`, `down`, or `deaf`: LISTEN connections get nothing. */
export async function startDatabaseLink(databaseUrl) {
  const url = new URL(databaseUrl);
  const sockets = new Set();
  let mode = "up";
  const server = createServer((client) => {
    if (mode === "down") return client.destroy();
    const upstream = connect(Number(url.port), url.hostname);
    let listens = false;
    client.on("data", (chunk) => {
      listens ||= chunk.includes("listen ");
      upstream.write(chunk);
    });
    upstream.on("data", (chunk) => (listens && mode === "deaf") || client.write(chunk));
    sockets.add(client);
    client.on("error", () => undefined).on("close", () => upstream.destroy());
    upstream.on("error", () => undefined).on("close", () => client.destroy());
  });
  const { port, close } = await listenOnLoopback(server);
  function setMode(next) {
    mode = next;
    if (mode === "down") for (const socket of sockets) socket.destroy();
  }
  return { url: Object.assign(new URL(url), { port }).href, setMode, close };
}
