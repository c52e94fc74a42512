import { existsSync } from "node:fs";
import { join } from "node:path";
import { WebSocket } from "ws";
import { onCleanup, start, until } from "../../test/harness.ts";
import { SCROLLBACK_BYTES } from "./terminal.ts";

let runtime;
beforeEach(async () => (runtime = await start({ agent: undefined })));

const call = (method, path = "") => fetch(`${runtime.origin}/terminals${path}`, { method });
const list = async () => (await (await call("GET")).json()).terminals;

async function view(id, query = "") {
  const socket = new WebSocket(`${runtime.origin}/terminals/${id}${query}`);
  onCleanup(() => socket.terminate());
  const tab = { socket, output: "", events: [], type: (keys) => socket.send(Buffer.from(`${keys}\r`)) };
  socket.on("message", (data, isBinary) => {
    if (isBinary) tab.output += data.toString("latin1");
    else tab.events.push({ ...JSON.parse(data), scrollback: tab.output });
  });
  await until(() => tab.events.length);
  return Object.assign(tab, { sees: (text) => until(() => tab.output.includes(Buffer.from(text).toString("latin1"))) });
}

test("a terminal outlives its tab with its shell and scrollback, and two tabs see the same", async () => {
  await call("PUT", "/a");
  const first = await view("a", "?cols=91&rows=17");
  first.type("KEPT=$((6*7)); stty size; basename $PWD; printf 'caf\\303\\251\\n'");
  await first.sees("17 91\r\nwork\r\ncafé");
  first.socket.terminate();

  await call("PUT", "/a");
  const [second, third] = [await view("a"), await view("a")];
  expect(second.events).toEqual([{ type: "ready", scrollback: expect.stringContaining("17 91") }]);
  second.type("echo got$KEPT; exit 3");
  await until(() => second.events[1] && third.events[1]);
  expect(third.events[1]).toEqual({ type: "exit", code: 3, scrollback: second.output });
  expect([second.output.includes("got42"), await list()]).toEqual([true, []]);
});

test("output goes on with nobody attached, and its last part is kept from a line's start", async () => {
  await call("PUT", "/a");
  const tab = await view("a");
  tab.type("sleep 0.2; seq 300000; touch done");
  tab.socket.close();
  await until(() => existsSync(join(runtime.home, "work/done")));
  const later = await view("a");
  await later.sees("\n300000\r\n");
  const numbers = later.output.match(/^\d+(?=\r\n)/gm).map(Number);
  expect(numbers).toEqual(numbers.map((_each, index) => 300_001 - numbers.length + index));
  expect(later.events[0].scrollback.length).toBeLessThanOrEqual(SCROLLBACK_BYTES);
});

test("a flood waits for a slow tab, which loses none of it", async () => {
  await call("PUT", "/a");
  const tab = await view("a");
  const ack = (bytes) => tab.socket.send(JSON.stringify({ type: "ack", bytes }));
  ack(0);
  tab.type("seq 300000; touch done");
  await until(() => tab.output.length >= 256 * 1024);
  expect([tab.output.length < 300 * 1024, existsSync(join(runtime.home, "work/done"))]).toEqual([true, false]);
  tab.socket.on("message", (data) => ack(data.length));
  ack(tab.output.length);
  await tab.sees("\n300000\r\n");
  expect(tab.output.match(/\d+\r\n/g)).toHaveLength(300_000);
});

test("terminals are numbered, named for what they run, bounded and ended", async () => {
  for (const id of "abcdefgh") expect((await call("PUT", `/${id}`)).status).toBe(200);
  expect((await (await call("PUT", "/i")).json()).error.message).toContain("at most 8 terminals");
  const tab = await view("b");
  tab.type("sleep 600");
  await until(async () => (await list())[1].program === "sleep");
  await call("DELETE", "/b");
  await until(() => tab.events[1]?.type === "exit");
  expect(await (await call("PUT", "/i")).json()).toMatchObject({ id: "i", number: 2 });
  expect((await view("b")).events).toMatchObject([{ type: "error", reason: "NotFound" }]);
  expect((await view("a", "?cols=0")).events).toMatchObject([{ type: "error", reason: "InvalidInput" }]);
});
