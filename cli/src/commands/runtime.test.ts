import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { connect, counted, FAKE_AGENT, makeHome, onCleanup, textOf, until } from "@humr/runtime/test/harness";

const MAIN = fileURLToPath(new URL("../runtime-main.ts", import.meta.url));

/** A limit on the size of files, in blocks, makes writes fail half-way as a full volume does. */
function humrRuntime(home, { args = [], fileLimit = "unlimited" } = {}) {
  const agent = JSON.stringify([process.execPath, FAKE_AGENT]);
  const command = [process.execPath, MAIN, "runtime", "--port=0", `--agent=${agent}`, ...args];
  const script = `ulimit -f ${fileLimit} && exec "$@"`;
  const child = spawn("sh", ["-c", script, "sh", ...command], { env: { ...process.env, HOME: home } });
  const exit = once(child, "exit").then(([code]) => code);
  onCleanup(() => child.kill() && exit);
  const listening = once(child.stdout, "data").then(([line]) => ({ port: Number(/port (\d+)/.exec(line)[1]) }));
  return { child, exit, listening };
}

async function reopen(home, sessionId) {
  const client = await connect(await humrRuntime(home).listening);
  await client.call("_humr/follow", { sessionId, after: 0 });
  await until(() => client.state(sessionId));
  return client;
}

test("it ends with the command beside it, and ends that command when it is told to stop", async () => {
  const home = makeHome();
  expect(await humrRuntime(home, { args: ["--", "sh", "-c", "exit 5"] }).exit).toBe(5);
  expect(await humrRuntime(home, { args: ["--", "no-such-server"] }).exit).toBe(127);

  const script = 'trap "touch ~/told; exit" TERM; touch ~/up; while :; do sleep 0.05; done';
  const { child, exit } = humrRuntime(home, { args: ["--", "sh", "-c", script] });
  await until(() => readdirSync(home).includes("up"));
  child.kill();
  expect([await exit, readdirSync(home)]).toEqual([0, ["told", "up"]]);
});

test("an agent's command that is not a list is refused", async () => {
  const { child, exit } = humrRuntime(makeHome(), { args: ["--agent=opencode acp"] });
  expect([await text(child.stderr), await exit]).toEqual([expect.stringContaining("JSON list of words"), 1]);
});

test("a kill in the middle of an answer loses nothing that was shown", async () => {
  const home = makeHome();
  const first = humrRuntime(home);
  const client = await connect(await first.listening);
  const id = await client.create();
  await client.send(id, [{ stream: 10 ** 6 }]);
  await until(() => client.entries(id).length > 500);
  first.child.kill("SIGKILL");
  await once(client.socket, "close");

  const entries = (await reopen(home, id)).entries(id);
  expect(entries.slice(0, client.entries(id).length)).toEqual(client.entries(id));
  expect(textOf(entries)).toBe(counted(entries.length - 2));
  expect(entries.at(-1).error.message).toContain("stopped before this turn ended");
});

test("a volume that takes no more stops the turn, refuses prompts and uploads, and loses nothing", async () => {
  const home = makeHome();
  const full = humrRuntime(home, { fileLimit: 64 });
  const { port } = await full.listening;
  const client = await connect({ port });
  const id = await client.create();
  await client.turn(id, "before");
  await client.send(id, [{ stream: 10 ** 6 }]);
  await until(() => client.state(id).fault && client.state(id).status === "idle");
  expect(client.state(id).fault).toBe("The conversation cannot be saved. The file is larger than the volume allows.");
  await expect(client.send(id, "x".repeat(1000))).rejects.toThrow("larger than the volume allows");

  writeFileSync(join(home, "notes"), "kept");
  const upload = await fetch(`http://127.0.0.1:${port}/files/notes`, { method: "PUT", body: Buffer.alloc(2 ** 20) });
  expect([upload.status, (await upload.json()).error.reason]).toEqual([403, "QuotaExceeded"]);
  expect([readFileSync(join(home, "notes"), "utf8"), readdirSync(home)]).toEqual([
    "kept",
    [".fake-agent", ".humr", "notes"],
  ]);

  full.child.kill();
  await full.exit;
  const later = await reopen(home, id);
  expect(later.entries(id).slice(0, client.entries(id).length)).toEqual(client.entries(id));
  expect(later.entries(id).at(-1).error.message).toContain("cannot be saved");
  expect((await later.turn(id, "after")).text).toBe("You said: after");
});
