// An ACP agent that streams the time. It is run with --eval, so it has no libraries.
// A prompt is "COUNT PAUSE_MS", or "memory" for the peak of its parent, the runtime, in KiB.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

type Params = { sessionId: string; prompt: [{ text: string }] };

async function send(message: object): Promise<void> {
  if (!process.stdout.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`)) await once(process.stdout, "drain");
}

async function prompt({ sessionId, prompt: [{ text: cue }] }: Params): Promise<object> {
  const say = (text: string): Promise<void> => {
    const update = { sessionUpdate: "agent_message_chunk", content: { type: "text", text } };
    return send({ method: "session/update", params: { sessionId, update } });
  };
  if (cue === "memory")
    await say(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${process.ppid}/status`, "utf8"))?.[1] ?? "");
  const [count = 0, pauseMs = 0] = cue.split(" ").map(Number);
  for (let sent = 0; sent < count; sent++) {
    if (pauseMs > 0) await sleep(pauseMs * (0.5 + Math.random()));
    await say(`${process.hrtime.bigint()}`);
  }
  return { stopReason: "end_turn" };
}

async function answer(method: string, params: Params): Promise<object> {
  if (method === "session/prompt") return prompt(params);
  return method === "initialize" ? { protocolVersion: 1 } : { sessionId: randomUUID() };
}

process.stdout.setMaxListeners(0);
createInterface({ input: process.stdin }).on("line", (line) => {
  const { id, method, params } = JSON.parse(line) as { id?: number; method: string; params: Params };
  if (id !== undefined) void answer(method, params).then((result) => send({ id, result }));
});
