import { expect, test } from "@jest/globals";
import { sql } from "kysely";
import { createTestDatabase, query } from "../../test/postgres.ts";
import { createTestLogger, eventually } from "../../test/support.ts";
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
