// The runtime in a pod of the template `opencode`, behind the gateway, with an agent that streams the time.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Readable, Writable } from "node:stream";
import { ndJsonStream } from "@agentclientprotocol/sdk";
import type { AppRouter } from "@humr/gateway/api/router";
import { MAX_CONVERSATIONS } from "@humr/runtime/conversations/conversations";
import { createTRPCClient, httpLink } from "@trpc/client";
import { z } from "zod";
import { acpStream } from "../../local/acp.ts";
import { local } from "../../local/environment.ts";
import { kubectl } from "../../local/kubectl.ts";
import { demoUser, signIn } from "../../local/login.ts";
import type { Bench } from "../bench.ts";
import { alternate, percentile } from "../rounds.ts";
import { CHAT_KEYS, measureChat, type BenchInstance } from "./chat.ts";
import { Listener } from "./listener.ts";

const STREAMS = 20;
/** 50 updates a second, as from a quick model. */
const PAUSE_MS = 20;
const AGENT = ["--input-type=module-typescript", "--eval", readFileSync(join(import.meta.dirname, "agent.ts"), "utf8")];

async function startInstance(bench: Bench): Promise<BenchInstance> {
  const name = `bench-runtime-${randomBytes(4).toString("hex")}`;
  const opencode: unknown = JSON.parse(await kubectl(["get", "agenttemplate", "opencode", "--output", "json"]));
  const { spec } = z.object({ spec: z.looseObject({}) }).parse(opencode);
  const changed = { ...spec, runtime: { agent: ["node", ...AGENT] } };
  const input = JSON.stringify({ apiVersion: "humr.ai/v1", kind: "AgentTemplate", metadata: { name }, spec: changed });
  await kubectl(["create", "--filename", "-"], { input });
  bench.defer(() => kubectl(["delete", "agenttemplate", name, "--wait=false"]));

  const headers = await signIn(demoUser("demo1"));
  const api = createTRPCClient<AppRouter>({ links: [httpLink({ url: `${local.HUMR_URL}/api/trpc`, headers })] });
  const { id } = await api.instances.create.mutate({ name: "Benchmark", templateName: name });
  bench.defer(() => kubectl(["delete", "configmap", id, "--wait=false"]));
  return { id, headers, connect: () => Listener.on(acpStream(id, headers)) };
}

function startDirect(bench: Bench): Promise<Listener> {
  const agent = spawn(process.execPath, AGENT, { stdio: ["pipe", "pipe", "inherit"] });
  bench.defer(() => agent.kill());
  return Listener.on(
    ndJsonStream(Writable.toWeb(agent.stdin), Readable.toWeb(agent.stdout) as ReadableStream<Uint8Array>),
  );
}

/** Resolves with a round: all conversations stream at once, and it gives their p99. */
async function prepareStreams(listeners: Listener[], count: number): Promise<() => Promise<number>> {
  const sessions = await Promise.all(listeners.map(async (listener) => ({ listener, id: await listener.begin() })));
  return async () => {
    const delays = await Promise.all(sessions.map(({ listener, id }) => listener.stream(id, count, PAUSE_MS)));
    return percentile(delays.flat(), 0.99);
  };
}

async function measureDelay(bench: Bench, connect: () => Promise<Listener>): Promise<void> {
  const count = bench.quick ? 100 : 500;
  const [direct, tabs] = await Promise.all([startDirect(bench), Promise.all(Array.from({ length: STREAMS }, connect))]);
  const rounds = await alternate(bench.rounds, {
    stdio: await prepareStreams(Array<Listener>(STREAMS).fill(direct), count),
    humr: await prepareStreams(tabs, count),
  });
  for (const tab of tabs) tab.close();
  bench.report({ key: "updateStdioMs", samples: rounds.map(({ stdio }) => stdio) });
  bench.report({
    key: "updateOverheadMs",
    samples: rounds.map(({ stdio, humr }) => humr - stdio),
    target: { atMost: 20 },
  });
}

/** As many conversations as there can be, and one that is very long and is replayed whole. */
async function measureMemory(bench: Bench, listener: Listener): Promise<void> {
  const share = bench.quick ? 0.1 : 1;
  // Those of the delay, the chat's two and the long one count too.
  for (let count = STREAMS + 3; count < MAX_CONVERSATIONS * share; count++) {
    const id = await listener.begin();
    await listener.stream(id, 10, 0);
    await listener.leave(id);
  }
  const [long, length] = [await listener.begin(), 500_000 * share];
  await listener.stream(long, length, 0);
  assert.equal(await listener.load(long), length);
  await listener.prompt(long, "memory", (kib) => {
    bench.report({ key: "runtimeRssMiB", samples: [Number(kib) / 1024], target: { atMost: 100 } });
  });
  listener.close();
}

export async function run(bench: Bench): Promise<void> {
  if (!bench.wants("updateOverheadMs", "runtimeRssMiB", ...CHAT_KEYS)) return;
  const instance = await startInstance(bench);
  const { connect } = instance;
  if (bench.wants("updateOverheadMs")) await measureDelay(bench, connect);
  if (bench.wants(...CHAT_KEYS)) await measureChat(bench, instance);
  if (bench.wants("runtimeRssMiB")) await measureMemory(bench, await connect());
}
