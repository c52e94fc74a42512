import { connect, createServer } from "node:net";
import { expect, test } from "@jest/globals";
import { sql } from "kysely";
import { createTestDatabase, query } from "../../test/postgres.ts";
import { createTestLogger, eventually, listenOnLoopback } from "../../test/support.ts";
import { openDatabase, waitForDatabase } from "./database.ts";
import { Listener } from "./listener.ts";
import { migrate } from "./migrate.ts";

const creates = (table) => ({ up: (db) => sql`create table ${sql.table(table)} (id int)`.execute(db) });

test("replicas migrate once between them, and an older release starts on the newer schema", async () => {
  const { ownerUrl } = await createTestDatabase();
  const logger = createTestLogger();
  const replicas = Array.from({ length: 4 }, () => openDatabase({ DATABASE_URL: ownerUrl }, logger));
  await Promise.all(replicas.map((db) => migrate(db, { "0001": creates("a"), "0002": creates("b") }, logger)));
  await migrate(replicas[0], { "0001": creates("a") }, logger);
  expect(logger.lines.map((line) => line.migration)).toEqual(["0001", "0002"]);
  await Promise.all(replicas.map((db) => db.destroy()));
});

test("a password needs no escaping, and a wrong one fails at once", async () => {
  const { ownerUrl, ownerRole, superuserUrl } = await createTestDatabase();
  const password = "p@ss/w%rd:#?";
  await query(superuserUrl, `alter role ${ownerRole} password '${password}'`);
  const logger = createTestLogger();
  const right = openDatabase({ DATABASE_URL: ownerUrl, DATABASE_PASSWORD: password }, logger);
  const wrong = openDatabase({ DATABASE_URL: ownerUrl }, logger);
  await expect(waitForDatabase(right, logger)).resolves.toBeUndefined();
  await expect(waitForDatabase(wrong, logger)).rejects.toThrow(/DATABASE_URL/);
  await Promise.all([right.destroy(), wrong.destroy()]);
});

test("a listener reports a lost connection, and hears again afterwards", async () => {
  const { ownerUrl, ownerRole, superuserUrl } = await createTestDatabase();
  const heard = [];
  const listener = new Listener({ DATABASE_URL: ownerUrl }, createTestLogger(), {
    channel: "changes",
    onMessage: (payload) => heard.push(payload),
    onReset: () => heard.push("reset"),
  });
  await eventually(() => expect(listener.fresh).toBe(true));
  await query(superuserUrl, "select pg_terminate_backend(pid) from pg_stat_activity where usename = $1", [ownerRole]);
  await eventually(() => expect(heard).toEqual(["reset", "reset", "reset"]));
  await query(superuserUrl, "notify changes, 'hello'");
  await eventually(() => expect(heard.at(-1)).toBe("hello"));
  await listener.close();
  expect(listener.fresh).toBe(false);
});

/** A way to the database. `silence` makes the connections that are open deliver nothing more, and leaves them open. */
async function startLink(databaseUrl) {
  const url = new URL(databaseUrl);
  const [target, sockets] = [{ host: url.hostname, port: url.port }, []];
  const server = createServer((near) => {
    const far = connect(target);
    sockets.push(...[near, far].map((socket) => socket.on("error", () => undefined)));
    near.pipe(far).pipe(near);
  });
  const { port, close } = await listenOnLoopback(server);
  return {
    url: Object.assign(url, { hostname: "127.0.0.1", port }).href,
    silence: () => sockets.forEach((socket) => socket.unpipe()),
    close: () => close().then(() => sockets.forEach((socket) => socket.destroy())),
  };
}

test("a connection that falls silent leaves the pool, and one that is only refused a statement stays", async () => {
  const link = await startLink((await createTestDatabase()).ownerUrl);
  const db = openDatabase({ DATABASE_URL: link.url, DATABASE_POOL_SIZE: 1 }, createTestLogger(), 1000);
  const backend = async () => (await sql`select pg_backend_pid() as pid`.execute(db)).rows[0].pid;
  const first = await backend();
  await expect(sql`select 1 / 0`.execute(db)).rejects.toThrow("division by zero");
  expect(await backend()).toBe(first);

  link.silence();
  await expect(backend()).rejects.toThrow("timeout");
  expect(await backend()).not.toBe(first);
  await db.destroy();
  await link.close();
});

test("the locks of a replica that falls silent in a transaction are freed", async () => {
  const { ownerUrl } = await createTestDatabase();
  const link = await startLink(ownerUrl);
  const db = openDatabase({ DATABASE_URL: link.url }, createTestLogger(), 1000);
  const isFree = async () => (await query(ownerUrl, "select pg_try_advisory_xact_lock(1) as free"))[0].free;
  const vanishing = db.transaction().execute(async (transaction) => {
    await sql`select pg_advisory_xact_lock(1)`.execute(transaction);
    expect(await isFree()).toBe(false);
    link.silence();
  });
  await expect(vanishing).rejects.toThrow(/timeout|closed/);
  await eventually(async () => expect(await isFree()).toBe(true), 5000);
  await db.destroy();
  await link.close();
});
