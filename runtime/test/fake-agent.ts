// An ACP agent for tests: `node fake-agent.ts [flag...]`. The last block of a prompt is a cue, or a JSON list of steps.
// Any other prompt is echoed. Sessions and a line for each start are kept under .fake-agent in the working folder.
//
// Steps: {say}, {update}, {stream: count, everyMs?, bytes?}, {stamps: count, everyMs}, {ask: title}, {sleep: ms},
// {until: file}, {junk: line}, {stderr}, {exit: code}, {fail: message}, {hang: true}, {freeze: true}, {recall: true}.
// Flags: --hang, --crash, --junk (all at start), --banner, --load (no resume), --forgetful (neither).
import { randomUUID } from "node:crypto";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeSync } from "node:fs";
import { Readable, Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { agent, ndJsonStream, RequestError } from "@agentclientprotocol/sdk";

const has = (flag) => process.argv.includes(`--${flag}`);
mkdirSync(".fake-agent", { recursive: true });
appendFileSync(".fake-agent/starts", `${process.pid}\n`);

if (has("crash")) {
  console.error("fake agent: no configuration");
  process.exit(3);
}
if (has("junk") || has("banner")) console.log("Usage: fake [options]");
if (has("hang") || has("junk")) await sleep(600_000);

const sessions = new Map();
const fileOf = (sessionId) => `.fake-agent/${sessionId}`;
const promptsOf = (sessionId) =>
  readFileSync(fileOf(sessionId), "utf8")
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const chunk = (text) => ({ sessionUpdate: "agent_message_chunk", content: { type: "text", text } });
const named = (key) => (id) => ({ [key]: id, name: id });

const offerOf = ({ mode, model }) => ({
  modes: { currentModeId: mode, availableModes: ["build", "plan"].map(named("id")) },
  configOptions: [
    {
      id: "model",
      name: "Model",
      category: "model",
      type: "select",
      currentValue: model,
      options: ["small", "large"].map(named("value")),
    },
  ],
});

function open(client, sessionId) {
  if (!existsSync(fileOf(sessionId))) throw RequestError.resourceNotFound(sessionId);
  const session = { mode: "build", model: "small" };
  sessions.set(sessionId, session);
  const availableCommands = [{ name: "review", description: "Review the changes" }];
  void client.notify("session/update", {
    sessionId,
    update: { sessionUpdate: "available_commands_update", availableCommands },
  });
  return offerOf(session);
}

const OPTIONS = [
  { optionId: "yes", name: "Allow", kind: "allow_once" },
  { optionId: "no", name: "Reject", kind: "reject_once" },
];

async function repeat(count, everyMs, { send, signal }, textOf) {
  for (let index = 0; index < count && !signal.aborted; index++) {
    await send(chunk(textOf(index)));
    if (everyMs) await sleep(everyMs);
  }
}

const STEPS = {
  say: ({ say }, { send }) => send(chunk(say)),
  update: ({ update }, { send }) => send(update),
  stream: ({ stream, everyMs, bytes = 0 }, turn) =>
    repeat(stream, everyMs, turn, (index) => `${index} `.padEnd(bytes, "x")),
  stamps: ({ stamps, everyMs }, turn) => repeat(stamps, everyMs, turn, () => `${process.hrtime.bigint()}`),
  sleep: ({ sleep: ms }, { signal }) => sleep(ms, undefined, { signal }).catch(() => undefined),
  async until({ until }, { signal }) {
    while (!existsSync(until) && !signal.aborted) await sleep(10);
  },
  async ask({ ask: title }, { client, sessionId, send }) {
    const toolCall = { toolCallId: randomUUID(), title, kind: "execute" };
    const { outcome } = await client.request("session/request_permission", { sessionId, toolCall, options: OPTIONS });
    await send(chunk(`answer: ${outcome.optionId ?? outcome.outcome}`));
  },
  recall(_step, { sessionId, send }) {
    const { mode, model } = sessions.get(sessionId);
    return send(chunk(JSON.stringify({ mode, model, prompts: promptsOf(sessionId), held: sessions.size })));
  },
  junk: ({ junk, times = 1 }) => new Promise((done) => process.stdout.write(`${junk.repeat(times)}\n`, done)),
  stderr: ({ stderr }) => writeSync(2, `${stderr}\n`),
  exit: ({ exit }) => process.exit(exit),
  fail: ({ fail }) => Promise.reject(RequestError.internalError({ details: fail })),
  hang: () => sleep(600_000),
  freeze: () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600_000),
};

async function prompt({ client, params: { sessionId, prompt: blocks } }) {
  const texts = blocks.map((block) => block.text ?? `[${block.type}]`);
  appendFileSync(fileOf(sessionId), `${JSON.stringify(texts.join(""))}\n`);
  const { signal } = (sessions.get(sessionId).turn = new AbortController());
  const turn = { client, sessionId, signal, send: (update) => client.notify("session/update", { sessionId, update }) };
  const steps = texts.at(-1).startsWith("[{") ? JSON.parse(texts.at(-1)) : [{ say: `You said: ${texts.at(-1)}` }];
  for (const step of steps) if (!signal.aborted) await STEPS[Object.keys(step)[0]](step, turn);
  return { stopReason: signal.aborted ? "cancelled" : "end_turn" };
}

const sessionCapabilities = has("load") || has("forgetful") ? {} : { resume: {}, close: {} };
agent({ name: "fake" })
  .onRequest("initialize", () => ({
    protocolVersion: 1,
    agentCapabilities: { loadSession: !has("forgetful"), promptCapabilities: { image: true }, sessionCapabilities },
  }))
  .onRequest("session/new", ({ client }) => {
    const sessionId = `fake-${randomUUID()}`;
    appendFileSync(fileOf(sessionId), "");
    return { sessionId, ...open(client, sessionId) };
  })
  .onRequest("session/resume", ({ client, params }) => open(client, params.sessionId))
  .onRequest("session/load", async ({ client, params: { sessionId } }) => {
    const offer = open(client, sessionId);
    await client.notify("session/update", { sessionId, update: chunk("replayed") });
    return offer;
  })
  .onRequest("session/close", ({ params }) => void sessions.delete(params.sessionId))
  .onRequest("session/set_mode", ({ params }) => void (sessions.get(params.sessionId).mode = params.modeId))
  .onRequest("session/set_config_option", ({ params }) => {
    const { configOptions } = offerOf(Object.assign(sessions.get(params.sessionId), { model: params.value }));
    return { configOptions };
  })
  .onRequest("session/prompt", prompt)
  .onNotification("session/cancel", ({ params }) => sessions.get(params.sessionId)?.turn?.abort())
  .connect(ndJsonStream(Writable.toWeb(process.stdout), Readable.toWeb(process.stdin)))
  .closed.then(() => process.exit(0));
