// An ACP agent that streams the time. It is run with --eval, so it has no libraries.
// A prompt is "COUNT PAUSE_MS", "memory" for the peak of its parent, the runtime, in KiB, or "turn N".
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

type Params = { sessionId: string; prompt: [{ text: string }] };

async function send(message: object): Promise<void> {
  if (!process.stdout.write(`${JSON.stringify({ jsonrpc: "2.0", ...message })}\n`)) await once(process.stdout, "drain");
}

/** 100 updates, as of a coding agent: a thought, five tool calls, two of them with diffs, and an answer in Markdown. */
function turnOf(name: string): object[] {
  const chunk = (sessionUpdate: string, text: string): object => ({ sessionUpdate, content: { type: "text", text } });
  const code = "export function add(one: number, other: number): number {\n  return one + other;\n}\n";
  const diff = { type: "diff", path: "src/add.ts", oldText: code, newText: code.replace("one +", "1 + one +") };
  const output = { type: "content", content: { type: "text", text: code.repeat(20) } };
  const calls = ["read", "read", "edit", "edit", "execute"].flatMap((kind, index) => [
    { sessionUpdate: "tool_call", toolCallId: `${index}`, kind, title: "src/add.ts" },
    {
      sessionUpdate: "tool_call_update",
      toolCallId: `${index}`,
      status: "completed",
      content: [kind === "edit" ? diff : output],
    },
  ]);
  const prose = "The function now has **one more** term, which `add` returns with the others. ".repeat(6);
  const answer = `## Answer to ${name}\n\n${prose}\n\n- It compiles\n- Its tests pass\n\n\`\`\`ts\n${code}\`\`\`\n\nEnd of ${name}`;
  const piece = (index: number): string =>
    answer.slice((answer.length * index) / 80, (answer.length * (index + 1)) / 80);
  return [
    ...Array.from({ length: 10 }, () => chunk("agent_thought_chunk", "Let me see. ")),
    ...calls,
    ...Array.from({ length: 80 }, (_each, index) => chunk("agent_message_chunk", piece(index))),
  ];
}

async function prompt({ sessionId, prompt: [{ text: cue }] }: Params): Promise<object> {
  const say = (text: string): Promise<void> => {
    const update = { sessionUpdate: "agent_message_chunk", content: { type: "text", text } };
    return send({ method: "session/update", params: { sessionId, update } });
  };
  if (cue === "memory")
    await say(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${process.ppid}/status`, "utf8"))?.[1] ?? "");
  if (cue.startsWith("turn"))
    for (const update of turnOf(cue)) await send({ method: "session/update", params: { sessionId, update } });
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
