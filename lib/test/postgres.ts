import { randomBytes } from "node:crypto";
import pg from "pg";

/** Runs plain SQL on a connection of its own, and returns the rows of the last statement. */
export async function query(url, text, values = undefined) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return [await client.query(text, values)].flat().at(-1).rows;
  } finally {
    await client.end();
  }
}

/** An empty database with an unprivileged owner, and a second role that has been granted nothing. */
export async function createTestDatabase() {
  const name = `test_${randomBytes(6).toString("hex")}`;
  const server = process.env.TEST_POSTGRES_URL;
  const [ownerRole, serverRole] = [`${name}_owner`, `${name}_server`];
  await query(
    server,
    `create role ${ownerRole} login password 'test'; create role ${serverRole} login password 'test'`,
  );
  await query(server, `create database ${name} owner ${ownerRole}`);
  const urlOf = (user) => Object.assign(new URL(server), { pathname: name }, user).href;
  return {
    ownerRole,
    serverRole,
    superuserUrl: urlOf({}),
    ownerUrl: urlOf({ username: ownerRole, password: "test" }),
    serverUrl: urlOf({ username: serverRole, password: "test" }),
  };
}
