// The runtime's routes on real pods, without a browser. Its own behaviour is tested in runtime/.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { request } from "node:http";
import { Readable, Writable } from "node:stream";
import { client, ndJsonStream } from "@agentclientprotocol/sdk";
import { expect, test } from "@playwright/test";
import WebSocket from "ws";
import { ANYWHERE, greet } from "../../scripts/local/acp.ts";
import { apiWith, demoUser, signIn } from "../support/api.ts";
import {
  apply,
  get,
  inAgent,
  kubectl,
  local,
  MODEL_HOST,
  readMetric,
  servicePods,
  waitForAgent,
} from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import { createTerminalUser, HUMR, removeUser, succeeds } from "./support.ts";

/** Takes the runtime's place and port, and answers everything with bytes that never end. */
const IMPOSTOR = `const chunk = Buffer.alloc(65536, "x");
  let sent = 0;
  const flood = (stream) => {
    const write = () => { do sent += chunk.length; while (stream.write(chunk)); };
    stream.on("error", () => {}).on("drain", write), write();
  };
  require("http").createServer((request, response) => {
    if (request.url.includes("endless")) flood(response.writeHead(200, { "content-type": "text/html" }));
    else if (request.url.includes("headers")) response.writeHead(200, { large: "x".repeat(2 ** 20) }).end();
    else response.end(String(sent));
  }).on("upgrade", (request, socket) => {
    socket.write("HTTP/1.1 101 OK\\r\\nconnection: upgrade\\r\\nupgrade: websocket\\r\\n\\r\\n");
    flood(socket);
  }).listen(7707);`;

const impostor = uniqueName("impostor");
let ada, id;

const urlOf = (instance, path) => `${local.HUMR_URL}/api/instances/${instance}/${path}`;

test.beforeAll(async () => {
  ada = await createTerminalUser("ada");
  ada.headers = await signIn(ada);
  ada.api = apiWith(ada.headers);
  await succeeds(ada.humr(`credential add Model --host ${MODEL_HOST} --grant-all`, "ada:secret"));
  ({ id } = await ada.api.instances.create.mutate({ name: "Coder", templateName: "opencode" }));
  await waitForAgent(id);
});

test.afterAll(async () => {
  await removeUser(ada);
  ada.forget();
  await kubectl(["delete", "agenttemplate", impostor, "--ignore-not-found", "--wait=false"]);
});

async function openEditor() {
  const env = { ...process.env, ...ada.env };
  const child = spawn(process.execPath, [HUMR, "acp", "Coder"], { env, stdio: ["pipe", "pipe", "inherit"] });
  const editor = { said: "", asked: [], close: () => Promise.all([once(child, "exit"), child.stdin.end()]) };
  const app = client({ name: "editor" })
    .onNotification("session/update", ({ params: { update } }) => {
      if (update.sessionUpdate.endsWith("message_chunk")) editor.said += update.content.text;
    })
    .onRequest("session/request_permission", ({ params: { toolCall, options } }) => {
      editor.asked.push(toolCall.title);
      return { outcome: { outcome: "selected", optionId: options.find(({ kind }) => kind === "allow_once").optionId } };
    });
  const { agent } = await greet(app, ndJsonStream(Writable.toWeb(child.stdin), Readable.toWeb(child.stdout)));
  return Object.assign(editor, { agent });
}

test("the official SDK holds a conversation with opencode through humr acp", async () => {
  const editor = await openEditor();
  const { sessionId } = await editor.agent.request("session/new", ANYWHERE);
  const prompt = (text) => editor.agent.request("session/prompt", { sessionId, prompt: [{ type: "text", text }] });
  expect(await prompt("say Good morning")).toEqual({ stopReason: "end_turn" });
  await prompt("run touch café && ls");
  expect(editor.said).toMatch(/^Good morning[^]*café/);
  expect(editor.asked).toEqual([expect.stringContaining("touch café")]);
  expect((await editor.close())[0][0]).toBe(0);

  const later = await openEditor();
  expect((await later.agent.request("session/list", {})).sessions).toMatchObject([{ sessionId }]);
  await later.agent.request("session/load", { sessionId, ...ANYWHERE });
  expect(later.said).toMatch(/^say Good morningGood morningrun touch[^]*café/);
  await later.close();
  // Without a UTF-8 locale, ls writes the name with octal escapes.
  expect(await inAgent(id, "ls -b ~/work")).toBe("café\n");
});

test("demo2 gets from each route what a missing instance gives, and the owner is served", async () => {
  const demo2 = await signIn(demoUser("demo2"));
  async function ask(headers, instance, route) {
    const [method, path] = route.split(" ");
    if (method !== "SOCKET") return (await fetch(urlOf(instance, path), { method, headers })).status;
    const socket = new WebSocket(urlOf(instance, path), { headers }).on("error", () => undefined);
    const answers = [once(socket, "upgrade"), once(socket, "unexpected-response")];
    const { statusCode } = (await Promise.race(answers)).at(-1);
    socket.terminate();
    return statusCode;
  }
  const routes = {
    "GET runtime": 200,
    "GET changes": 200,
    "PUT files/a": 204,
    "GET files/a": 200,
    "GET files/": 200,
    "GET files/work/?archive": 200,
    "POST files/a?to=b": 204,
    "DELETE files/b": 204,
    "PUT terminals/t": 200,
    "GET terminals": 200,
    "SOCKET terminals/t": 101,
    "DELETE terminals/t": 204,
    "SOCKET acp": 101,
  };
  for (const [route, status] of Object.entries(routes)) {
    const statuses = [
      await ask(demo2, id, route),
      await ask(demo2, "absent", route),
      await ask(ada.headers, id, route),
    ];
    expect(statuses, route).toEqual([404, 404, status]);
  }
});

test("a pod that floods every route is held to the pace of its readers, and others are served", async () => {
  const { spec } = await get("agenttemplate", "shell");
  const replace = `mkdir -p /opt/humr/bin && printf '#!/bin/sh\\nexec node --eval "$PROGRAM"\\n' >/opt/humr/bin/humr && chmod +x /opt/humr/bin/humr`;
  const changes = {
    mounts: [{ path: "/opt/humr/bin" }],
    init: replace,
    env: [{ name: "PROGRAM", value: IMPOSTOR }],
    runtime: {},
    command: undefined,
    args: undefined,
  };
  await apply({
    apiVersion: "humr.ai/v1",
    kind: "AgentTemplate",
    metadata: { name: impostor },
    spec: { ...spec, ...changes },
  });
  const hostile = (await ada.api.instances.create.mutate({ name: "Impostor", templateName: impostor })).id;
  const { headers } = ada;
  const sentMiB = async () => Number(await (await fetch(urlOf(hostile, "runtime"), { headers })).text()) / 2 ** 20;
  const memoryMiB = async () => (await readMetric("gateway", "process_resident_memory_bytes")) / 2 ** 20;
  expect(await sentMiB()).toBe(0);
  const before = await memoryMiB();

  const upgrade = { connection: "upgrade", upgrade: "websocket" };
  const unread = await Promise.all(
    Array.from({ length: 20 }, async (_each, index) => {
      const [path, more] = index % 2 ? ["acp", upgrade] : ["files/endless", {}];
      const asking = request(urlOf(hostile, path), { headers: { ...headers, ...more }, agent: false }).end();
      const [response] = await Promise.race([once(asking, "response"), once(asking, "upgrade")]);
      response.on("error", () => undefined).socket.pause();
      return response;
    }),
  );
  try {
    expect(unread.map(({ statusCode }) => statusCode).slice(0, 2)).toEqual([200, 101]);
    expect(unread[0].headers["content-type"]).toBe("application/octet-stream");
    // The pod comes to a halt once the kernel's buffers are full.
    let last;
    await expect.poll(async () => last === (last = await sentMiB()), { intervals: [1000] }).toBe(true);
    expect(last).toBeGreaterThan(20);
    // What has passed into those buffers is garbage in the gateway, of which V8 lets 64 MiB gather in each replica.
    expect((await memoryMiB()) - before).toBeLessThan((await servicePods("gateway")).length * (64 + 16));
    expect((await fetch(urlOf(hostile, "files/headers"), { headers })).status).toBe(502);
    expect((await fetch(urlOf(id, "files/work/"), { headers })).status).toBe(200);
  } finally {
    for (const response of unread) response.socket.destroy();
  }
});
