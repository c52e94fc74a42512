import { createHash } from "node:crypto";
import { createServer } from "node:http";
import { listenOnLoopback } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { serve } from "./serve.ts";

const KEY = "demo1:any-secret";
const log = [];
let server;

beforeAll(async () => {
  server = await listenOnLoopback(createServer(serve((entry) => log.push(entry))));
});
afterAll(() => server.close());

const post = (path, body, headers = { authorization: `Bearer ${KEY}` }) =>
  fetch(server.url + path, { method: "POST", headers, body: JSON.stringify(body) });
const user = (content) => ({ role: "user", content });

/** Plays a turn as opencode would, with each tool answering "ok". */
async function turn(...messages) {
  const tools = ["todowrite", "write", "read", "edit", "bash", "webfetch"].map((name) => ({ function: { name } }));
  const calls = [];
  for (;;) {
    const [{ message }] = (await (await post("/v1/chat/completions", { messages, tools })).json()).choices;
    const call = message.tool_calls?.[0].function;
    if (!call) return { calls, text: message.content };
    calls.push({ name: call.name, ...JSON.parse(call.arguments) });
    messages.push(message, { role: "tool", content: "ok" });
  }
}

const ask = (text, stream) => ({
  "/v1/chat/completions": { messages: [user(text)], stream },
  "/v1/messages?beta=true": { messages: [user([{ type: "text", text }])], stream },
  "/v1/responses": { input: text, stream },
  [`/v1beta/models/any:${stream ? "streamG" : "g"}enerateContent`]: { contents: [{ parts: [{ text }] }] },
});

test.each([...Object.entries(ask("say Hi", false)), ...Object.entries(ask("say Hi", true))])(
  "%s answers only with a key",
  async (path, body) => {
    for (const header of ["authorization", "x-api-key", "x-goog-api-key"]) {
      expect(await (await post(path, body, { [header]: KEY })).text()).toContain('"Hi"');
      expect((await post(path, body, { [header]: "humr:sentinel" })).status).toBe(401);
    }
    expect((await post(path, body, {})).status).toBe(401);
  },
);

test("the answer and the log say which key arrived, and never hold it", async () => {
  const fingerprint = createHash("sha256").update(KEY).digest("hex").slice(0, 8);
  expect((await turn(user("Which key did you get?"))).text).toBe(`I got the key of demo1 (key ${fingerprint}).`);
  expect(log.at(-1).key).toEqual({ name: "demo1", fingerprint });
  expect(JSON.stringify(log)).not.toContain("any-secret");
});

test("a first message without a cue shows a plan and a file, and a later one the cues", async () => {
  const first = await turn(user("Hi! What is example.com?"));
  expect(first.calls).toMatchObject([{ name: "todowrite" }, { filePath: "hello.js" }, { name: "todowrite" }]);
  expect(first.text).toMatch(/```js\n.*scripted demo model/s);
  expect(await turn(user("Hi"), user("And now?"))).toEqual({ calls: [], text: expect.stringContaining("these cues") });
});

test.each([
  ["Write notes.txt containing Change me", { name: "write", filePath: "notes.txt", content: "Change me\n" }],
  ["Change a.py from x to y", { name: "edit", filePath: "a.py", oldString: "x", newString: "y" }],
  ["Run `ls -l`", { name: "bash", command: "ls -l" }],
  ["Please fetch greeter.humr.svc.", { name: "webfetch", url: "https://greeter.humr.svc" }],
])("%s", async (prompt, call) => {
  expect((await turn(user(prompt))).calls).toContainEqual(expect.objectContaining(call));
});

test("recall lists what was typed, without attachments or the agent's notes", async () => {
  const parts = ["Remember teal", "[/a.txt]\nabc", "<system-reminder>Plan</system-reminder>"].map((text) => ({ text }));
  expect((await turn(user(parts), user("What did I say?"))).text).toBe("Earlier you said:\n\n1. Remember teal");
});

test("a body of another API is refused", async () => {
  expect((await post("/v1/chat/completions", { input: "say Hi" })).status).toBe(400);
});
