import { gzipSync } from "node:zlib";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import pg from "pg";
import { rawConnection } from "../../test/agent.ts";
import { startStack } from "../../test/stack.ts";

let stack;
beforeAll(async () => (stack = await startStack()));
afterAll(() => stack.stop());

/** Sends a head, and as much of a body as is given. */
function begin({ token }, headers, body = "") {
  const connection = rawConnection(stack.api);
  connection.socket.write(
    `PATCH /api/user HTTP/1.1\r\nhost: a\r\nauthorization: Bearer ${token}\r\n${headers}\r\n\r\n`,
  );
  connection.socket.write(body);
  return connection;
}

async function answerTo(user, headers, body) {
  const { socket, text } = begin(user, headers, body);
  await eventually(() => expect(text()).toMatch(/\r\n\r\n(.*\})?$/));
  socket.destroy();
  return text();
}

const sized = (body) => [`content-length: ${body.length}`, body];
const gzipped = (text) => {
  const body = gzipSync(text);
  return [`content-encoding: gzip\r\ncontent-length: ${body.length}`, body];
};
const named = (extra) => `{"name": "A", "extra": ${extra}}`;

test.each([
  ["a small body", sized(named("[1, [2]]")), "200"],
  ["a small compressed body", gzipped(named(1)), "200"],
  ["a large body that is only announced", ["content-length: 999999999"], "413.*256 KiB"],
  ["a body that inflates", gzipped(named(`"${"a".repeat(5e6)}"`)), "413.*256 KiB"],
  ["a long list", sized(named(`[${"1,".repeat(50_000)}1]`)), "413.*5000 values"],
  ["deep nesting", sized(named("[".repeat(50_000) + "]".repeat(50_000))), "413.*5000 values"],
  ["large headers", [`x-large: ${"a".repeat(17_000)}`], "431"],
])("the answer to %s", async (_name, request, answer) => {
  expect(await answerTo(await stack.user(), ...request)).toMatch(new RegExp(`^HTTP/1.1 ${answer}`, "s"));
});

test("an owner's stalled requests are capped, spare others, and are forgotten when they hang up", async () => {
  const [user, other] = [await stack.user(), await stack.user()];
  const [headers, body] = gzipped(named(1));
  const stalled = Array.from({ length: 257 }, () => begin(user, headers, body.subarray(0, 12)));
  await eventually(() => expect(stalled.map(({ text }) => text().slice(9, 12)).join("")).toBe("429"));
  await other.must("GET /rules");
  for (const { socket } of stalled) socket.destroy();
  await eventually(() => user.must("GET /rules"));
});

test("an owner's changes that wait for a lock leave database connections for others", async () => {
  const [user, other] = [await stack.user(), await stack.user()];
  const locker = new pg.Client(stack.database.superuserUrl);
  await locker.connect();
  await locker.query("begin");
  await locker.query("select from owners where owner = $1 for update", [user.sub]);
  const changes = Array.from({ length: 20 }, () => user.addRule({ action: "block" }));
  const blocked = "select from pg_locks where not granted and pg_backend_pid() = any (pg_blocking_pids(pid))";
  await eventually(async () => expect((await locker.query(blocked)).rowCount).toBeGreaterThan(0));
  await other.addRule({ action: "block" });
  await locker.end();
  expect(await Promise.all(changes)).toHaveLength(20);
});
