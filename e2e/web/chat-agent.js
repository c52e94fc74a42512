// An ACP agent that sends whatever it is told to. It is run with --eval, so it has no libraries.
// A prompt is a JSON list of messages, whose parameters get the session's id. Any other is answered with its blocks.
import { randomUUID } from "node:crypto";
import { createInterface } from "node:readline";

const send = (message) => console.log(JSON.stringify({ jsonrpc: "2.0", ...message }));
const answers = new Map();

async function prompt({ sessionId, prompt: blocks }) {
  const text = blocks.map((block) => block.text ?? block.uri ?? block.mimeType).join(" ");
  const echo = { update: { sessionUpdate: "agent_message_chunk", content: { type: "text", text: `Got ${text}` } } };
  for (const { id, method = "session/update", ...params } of text.startsWith("[") ? JSON.parse(text) : [echo]) {
    send({ id, method, params: { sessionId, ...params } });
    if (id) await new Promise((resolve) => answers.set(id, resolve));
  }
  return { stopReason: "end_turn" };
}

function begin() {
  const sessionId = randomUUID();
  const availableCommands = ["init", "review"].map((name) => ({ name, description: `Runs ${name}` }));
  const update = { sessionUpdate: "available_commands_update", availableCommands };
  setTimeout(() => send({ method: "session/update", params: { sessionId, update } }));
  const availableModes = ["build", "plan"].map((id) => ({ id, name: id }));
  return { sessionId, modes: { currentModeId: "build", availableModes } };
}

const METHODS = {
  initialize: () => ({ protocolVersion: 1, agentCapabilities: { promptCapabilities: { image: true } } }),
  "session/new": begin,
  "session/prompt": prompt,
};

createInterface({ input: process.stdin }).on("line", async (line) => {
  const { id, method, params } = JSON.parse(line);
  if (!method) answers.get(id)?.();
  else if (id !== undefined) send({ id, result: (await METHODS[method]?.(params)) ?? {} });
});
