// The real command and the official SDK, with a real runtime behind a stand-in for the gateway that can cut its sockets.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { Readable, Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { client, ndJsonStream } from "@agentclientprotocol/sdk";
import { listenOnLoopback } from "@humr/lib/test/support";
import { connect, counted, makeHome, onCleanup, say, start, until } from "@humr/runtime/test/harness";
import { WebSocket, WebSocketServer } from "ws";

const MAIN = fileURLToPath(new URL("../main.ts", import.meta.url));
const HELLO = { protocolVersion: 1, clientCapabilities: { terminal: true, fs: { readTextFile: true } } };
const PLACE = { cwd: "/laptop", mcpServers: [] };

async function startGateway(runtime) {
  const gateway = { runtime, sent: [], refusal: undefined, cutsAt: () => false, opened: 0 };
  const data = [{ id: "notes-x1", name: "Notes" }];
  const server = createServer((_request, response) =>
    response.setHeader("content-type", "application/json").end(JSON.stringify({ result: { data } })),
  );
  const verifyClient = (_info, done) => done(!gateway.refusal, ...(gateway.refusal ?? []));
  const sockets = new WebSocketServer({ server, path: "/api/instances/notes-x1/acp", verifyClient });
  sockets.on("connection", (user) => {
    gateway.opened++;
    gateway.user = user;
    user.pause();
    const pod = new WebSocket(`ws://127.0.0.1:${gateway.runtime.port}/acp`).on("error", () => undefined);
    const pass = (from, to) => {
      from.on("message", (message) => {
        if (from === user) gateway.sent.push(JSON.parse(message));
        if (user.readyState !== user.OPEN) return;
        if (gateway.cutsAt(message.toString())) user.terminate();
        else to.send(message.toString());
      });
      from.on("close", (code, reason) => (code === 1008 ? to.close(code, reason) : to.terminate()));
    };
    pass(
      user,
      pod.on("open", () => user.resume()),
    );
    pass(pod, user);
  });
  const { url, close } = await listenOnLoopback(server);
  onCleanup(() => {
    for (const socket of sockets.clients) socket.terminate();
    return close();
  });
  return Object.assign(gateway, { url });
}

function humrAcp({ url }, instance = "notes") {
  const folder = makeHome();
  const later = Date.now() + 3_600_000;
  const login = { server: url, issuer: url, clientId: "c", accessToken: "t", refreshAt: later, expiresAt: later };
  writeFileSync(join(folder, "logins.json"), JSON.stringify({ logins: [login] }));
  const child = spawn(process.execPath, [MAIN, "acp", instance], { env: { ...process.env, HUMR_CONFIG_DIR: folder } });
  onCleanup(() => child.kill());
  child.stdin.on("error", () => undefined);
  return {
    child,
    ended: Promise.all([once(child, "exit"), text(child.stderr)]).then(([[code], stderr]) => ({ code, stderr })),
  };
}

async function openEditor(gateway) {
  const { child, ended } = humrAcp(gateway);
  const editor = { updates: [], asked: [], reads: 0, child, ended };
  const { agent } = client({ name: "editor" })
    .onNotification("session/update", ({ params }) => void editor.updates.push(params.update))
    .onRequest("fs/read_text_file", () => ({ content: `secret ${editor.reads++}` }))
    .onRequest(
      "session/request_permission",
      ({ params, signal }) =>
        new Promise((resolve) => {
          editor.asked.push({
            ...params,
            signal,
            choose: (optionId) => resolve({ outcome: { outcome: "selected", optionId } }),
          });
        }),
    )
    .connect(ndJsonStream(Writable.toWeb(child.stdin), Readable.toWeb(child.stdout)));
  await agent.request("initialize", HELLO);
  const said = (kind) =>
    editor.updates
      .filter((each) => each.sessionUpdate === kind)
      .map(({ content }) => content.text)
      .join("");
  return Object.assign(editor, { agent, said });
}

async function begin() {
  const runtime = await start();
  const gateway = await startGateway(runtime);
  const editor = await openEditor(gateway);
  const mcpServers = [{ name: "m", command: "m", args: [], env: [{ name: "KEY", value: "laptop-secret" }] }];
  const { sessionId, ...offer } = await editor.agent.request("session/new", { ...PLACE, mcpServers });
  const prompt = (cue) => editor.agent.request("session/prompt", { sessionId, prompt: say(cue) });
  return { runtime, gateway, editor, sessionId, offer, prompt };
}

const onceEach =
  (...patterns) =>
  (message) => {
    const index = patterns.findIndex((pattern) => message.includes(pattern));
    return index >= 0 && patterns.splice(index, 1);
  };

test("an editor holds a conversation, which another lists and loads", async () => {
  const { gateway, editor, sessionId, offer, prompt } = await begin();
  expect(offer).toMatchObject({ modes: { currentModeId: "build" }, configOptions: [{ id: "model" }] });
  expect(await prompt("hello")).toEqual({ stopReason: "end_turn" });
  expect([editor.said("user_message_chunk"), editor.said("agent_message_chunk")]).toEqual(["", "You said: hello"]);
  expect(editor.updates[0]).toMatchObject({ availableCommands: [{ name: "review" }] });
  await expect(prompt([{ exit: 9 }])).rejects.toThrow("exited with code 9");
  expect(JSON.stringify(gateway.sent)).not.toContain("laptop-secret");
  editor.child.stdin.end();
  expect(await editor.ended).toEqual({ code: 0, stderr: "" });

  const other = await openEditor(gateway);
  expect((await other.agent.request("session/list", {})).sessions).toMatchObject([{ sessionId, title: "hello" }]);
  await other.agent.request("session/load", { sessionId, ...PLACE });
  expect(other.said("user_message_chunk")).toBe('hello[{"exit":9}]');
  expect(other.said("agent_message_chunk")).toMatch(/^You said: hello\s+\[Humr\] The agent exited with code 9/);
});

test("nothing is missed or repeated when the connection is cut at any point of a turn or a load", async () => {
  const { gateway, editor, sessionId, prompt } = await begin();
  gateway.cutsAt = onceEach("session/prompt", '"0 "', '"70 "', '"199 "', "stopReason");
  expect(await prompt([{ stream: 200, everyMs: 1 }])).toEqual({ stopReason: "end_turn" });
  expect([editor.said("user_message_chunk"), editor.said("agent_message_chunk")]).toEqual(["", counted(200)]);
  expect(gateway.opened).toBe(6);

  gateway.cutsAt = onceEach("session/load", '"100 "');
  const other = await openEditor(gateway);
  await other.agent.request("session/load", { sessionId, ...PLACE });
  expect(other.said("agent_message_chunk")).toBe(counted(200));
});

test("a permission is asked once, and its answer and a cancel arrive, across cuts", async () => {
  const { gateway, editor, sessionId, prompt } = await begin();
  gateway.cutsAt = onceEach('"selected"', "session/cancel");
  const turn = prompt([{ ask: "ls" }, { sleep: 600_000 }]);
  (await until(() => editor.asked[0])).choose("yes");
  await until(() => editor.said("agent_message_chunk") === "answer: yes");
  await editor.agent.notify("session/cancel", { sessionId });
  expect(await turn).toEqual({ stopReason: "cancelled" });
  expect([editor.asked.length, gateway.opened]).toEqual([1, 3]);
});

test("a permission that is answered in the browser is withdrawn from the editor", async () => {
  const { runtime, editor, sessionId, prompt } = await begin();
  const turn = prompt([{ ask: "ls" }]);
  const { _meta, signal } = await until(() => editor.asked[0]);
  await (await connect(runtime)).call("_humr/decide", { sessionId, ..._meta.humr, optionId: "no" });
  await turn;
  await until(() => signal.aborted);
  expect(editor.said("agent_message_chunk")).toBe("answer: no");
});

test("a conversation with no prompt yet outlives the pod", async () => {
  const { runtime, gateway, editor, prompt } = await begin();
  gateway.runtime = await start({ home: runtime.home });
  runtime.stop();
  await prompt("late");
  expect(editor.said("agent_message_chunk")).toBe("You said: late");
});

test("the pod cannot use the editor's files", async () => {
  const { gateway, editor, sessionId } = await begin();
  const read = { jsonrpc: "2.0", id: "x", method: "fs/read_text_file", params: { sessionId, path: "/etc/passwd" } };
  gateway.user.send(JSON.stringify(read));
  expect(await until(() => gateway.sent.find(({ id }) => id === "x"))).toMatchObject({ error: { code: -32601 } });
  expect(editor.reads).toBe(0);
});

test("piped input is answered before the command ends, whatever its line ends", async () => {
  const { child, ended } = humrAcp(await startGateway(await start()));
  child.stdin.end(
    `\uFEFF${JSON.stringify({ jsonrpc: "2.0", id: 1, method: "initialize", params: HELLO })}\r\n\r\nhi\n`,
  );
  const answers = (await text(child.stdout))
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
  expect(answers).toMatchObject([{ error: { code: -32700 } }, { id: 1, result: { protocolVersion: 1 } }]);
  expect((await ended).code).toBe(0);
});

test("a refusal ends it with the cause", async () => {
  const gateway = await startGateway(await start({ agent: undefined }));
  expect(await humrAcp(gateway, "other").ended).toEqual({ code: 4, stderr: 'humr: You have no instance "other".\n' });
  expect(await humrAcp(gateway).ended).toEqual({ code: 1, stderr: "humr: This instance's template names no agent.\n" });
  gateway.refusal = [409, JSON.stringify({ error: { message: "Wake it first." } })];
  expect(await humrAcp(gateway).ended).toEqual({ code: 1, stderr: "humr: Wake it first.\n" });
});
