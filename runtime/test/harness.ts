import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { WebSocket } from "ws";
import { startRuntime } from "../src/runtime.ts";

export const FAKE_AGENT = fileURLToPath(new URL("fake-agent.ts", import.meta.url));
const PATIENCE = { answerMs: 30_000, junkMs: 30_000, cancelMs: 30_000 };

const cleanups = [];
export const onCleanup = (cleanup) => cleanups.unshift(cleanup);
afterEach(async () => {
  for (const cleanup of cleanups.splice(0)) await cleanup();
});

export function makeHome() {
  const home = mkdtempSync(join(tmpdir(), "humr-home-"));
  onCleanup(() => rmSync(home, { recursive: true, force: true, maxRetries: 5 }));
  return home;
}

export async function start({ home = makeHome(), flags = [], patience = {}, ...options } = {}) {
  const agent = [process.execPath, FAKE_AGENT, ...flags];
  const settings = { home, workdir: "work", agent, port: 0, patience: { ...PATIENCE, ...patience }, onLog() {} };
  const runtime = await startRuntime({ ...settings, ...options });
  onCleanup(() => runtime.stop());
  const starts = join(home, "work/.fake-agent/starts");
  return {
    ...runtime,
    home,
    origin: `http://127.0.0.1:${runtime.port}`,
    agentStarts: () => (existsSync(starts) ? readFileSync(starts, "utf8").trim().split("\n").map(Number) : []),
  };
}

export async function until(check) {
  for (const deadline = Date.now() + 45_000; Date.now() < deadline; await sleep(5)) {
    const result = await check();
    if (result) return result;
  }
  throw new Error(`Never came true: ${check}`);
}

export const say = (cue) => [{ type: "text", text: typeof cue === "string" ? cue : JSON.stringify(cue) }];
export const textOf = (entries) => entries.map(({ update }) => update?.content?.text ?? "").join("");
export const counted = (count) => Array.from({ length: count }, (_each, index) => `${index} `).join("");

/** A client that keeps every message, as it came. */
export async function connect({ port }) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/acp`);
  onCleanup(() => socket.terminate());
  const messages = [];
  socket.on("message", (data) => messages.push(JSON.parse(data)));
  await once(socket, "open");
  const post = (message) => socket.send(JSON.stringify({ jsonrpc: "2.0", ...message }));
  const heard = (method, sessionId) =>
    messages
      .filter((each) => each.method === method && each.params.sessionId === sessionId)
      .map(({ params }) => params);

  const client = {
    socket,
    messages,
    post,
    heard,
    async call(method, params = {}) {
      const id = randomUUID();
      post({ id, method, params });
      const { result, error } = await until(() => messages.findLast((each) => each.id === id && !each.method));
      if (error) throw Object.assign(new Error(error.message), error);
      return result;
    },
    entries: (sessionId) => heard("_humr/entries", sessionId).flatMap(({ entries }) => entries),
    state: (sessionId) => heard("_humr/state", sessionId).at(-1),
    async create() {
      const sessionId = randomUUID();
      await client.call("_humr/create", { sessionId });
      await client.call("_humr/follow", { sessionId, after: 0 });
      return sessionId;
    },
    async send(sessionId, cue, promptId = randomUUID()) {
      await client.call("_humr/send", { sessionId, promptId, prompt: say(cue) });
      return promptId;
    },
    end: (sessionId, promptId) =>
      until(() => client.entries(sessionId).find((each) => each.type === "end" && each.promptId === promptId)),
    /** Resolves with what the turn logged. */
    async turn(sessionId, cue) {
      const promptId = await client.send(sessionId, cue);
      const end = await client.end(sessionId, promptId);
      const all = client.entries(sessionId);
      const entries = all.slice(
        all.findIndex((each) => each.promptId === promptId),
        all.indexOf(end),
      );
      return { ...end, entries, text: textOf(entries) };
    },
  };
  await client.call("initialize", { protocolVersion: 1 });
  return client;
}
