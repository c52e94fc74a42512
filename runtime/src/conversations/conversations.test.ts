import { randomUUID } from "node:crypto";
import { appendFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect, counted, say, start, textOf, until } from "../../test/harness.ts";

async function begin(options) {
  const runtime = await start(options);
  const client = await connect(runtime);
  return { runtime, client, id: await client.create() };
}

async function restart(runtime, options) {
  runtime.stop();
  const next = await start({ ...options, home: runtime.home });
  return { runtime: next, client: await connect(next) };
}

async function follow(client, sessionId) {
  await client.call("_humr/follow", { sessionId, after: 0 });
  return until(() => client.state(sessionId));
}

const recall = async (client, id) => JSON.parse((await client.turn(id, [{ recall: true }])).text);
const folderOf = ({ home }) => join(home, ".humr/conversations");

describe("a conversation", () => {
  test("is listed from its first prompt, renamed and deleted", async () => {
    const { runtime, client, id } = await begin();
    expect(await client.call("_humr/list")).toEqual({ conversations: [] });
    expect(client.state(id).settings).toMatchObject({
      commands: [{ name: "review" }],
      modes: { currentModeId: "build" },
    });

    expect(await client.turn(id, "Hello\n  there")).toMatchObject({
      text: "You said: Hello\n  there",
      stopReason: "end_turn",
    });
    const listed = () => client.heard("_humr/conversations").at(-1).conversations;
    await until(() => listed()[0]?.status === "idle");
    expect(listed()).toMatchObject([{ sessionId: id, title: "Hello there" }]);

    const suggest = (title) => client.turn(id, [{ update: { sessionUpdate: "session_info_update", title } }]);
    await suggest("Greeting");
    expect(listed()[0].title).toBe("Greeting");
    await client.call("_humr/rename", { sessionId: id, title: " Mine " });
    await suggest("Theirs");
    expect(listed()[0].title).toBe("Mine");
    await expect(client.call("_humr/rename", { sessionId: id, title: " " })).rejects.toThrow("cannot be empty");

    const other = await connect(runtime);
    await other.call("session/delete", { sessionId: id });
    await until(() => client.heard("_humr/deleted", id).length && listed().length === 0);
    expect(readdirSync(folderOf(runtime))).toEqual([".gitignore"]);
    await expect(client.call("_humr/history", { sessionId: id })).rejects.toMatchObject({ code: -32002 });
  });

  test("is read after a restart without starting the agent, and goes on with its context and choices", async () => {
    const { runtime, client, id } = await begin();
    await client.call("session/set_mode", { sessionId: id, modeId: "plan" });
    await client.call("session/set_config_option", { sessionId: id, configId: "model", value: "large" });
    await client.turn(id, "one");

    const next = await restart(runtime);
    expect((await next.client.call("_humr/list")).conversations).toMatchObject([{ sessionId: id, title: "one" }]);
    expect((await follow(next.client, id)).settings.modes.currentModeId).toBe("plan");
    expect(next.client.entries(id)).toEqual(client.entries(id));
    expect(runtime.agentStarts()).toHaveLength(1);

    expect(await recall(next.client, id)).toMatchObject({
      mode: "plan",
      model: "large",
      prompts: ["one", expect.anything()],
    });
    expect(runtime.agentStarts()).toHaveLength(2);
  });

  test("does not log what an agent replays", async () => {
    const { runtime, client, id } = await begin({ flags: ["--load"] });
    await client.turn(id, "one");
    const next = await restart(runtime, { flags: ["--load"] });
    await follow(next.client, id);
    expect((await recall(next.client, id)).prompts[0]).toBe("one");
    expect(textOf(next.client.entries(id))).not.toContain("replayed");
  });

  test("is told again to an agent that cannot reopen it, once", async () => {
    const { runtime, client, id } = await begin({ flags: ["--forgetful"] });
    await client.turn(id, "My cat is Tom");
    const next = await restart(runtime, { flags: ["--forgetful"] });
    await follow(next.client, id);
    const { entries } = await next.client.turn(id, "two");
    expect(entries[1]).toMatchObject({ type: "notice", message: expect.stringContaining("could not reopen") });
    const { prompts } = await recall(next.client, id);
    expect(prompts[0]).toMatch(/User: My cat is Tom\s+You: You said: My cat is Tom[^]*two$/);
    expect(prompts[1]).not.toContain("Tom");
  });

  test("that a stop cut short says so, and keeps the message that waited", async () => {
    const { runtime, client, id } = await begin();
    const first = await client.send(id, [{ say: "half" }, { hang: true }]);
    await client.send(id, "waiting");
    await until(() => textOf(client.entries(id)));
    const next = await restart(runtime);
    expect(await follow(next.client, id)).toMatchObject({ status: "idle", queue: [] });
    expect(next.client.entries(id).slice(1)).toMatchObject([
      { type: "update" },
      { type: "end", promptId: first, error: { message: expect.stringContaining("stopped before this turn ended") } },
      { type: "prompt", prompt: say("waiting") },
      { type: "end", error: { message: expect.stringContaining("not sent") } },
    ]);
    const last = await restart(next.runtime);
    await follow(last.client, id);
    expect(last.client.entries(id)).toEqual(next.client.entries(id));
  });

  test("opens whole after a kill in the middle of a write, even without its record", async () => {
    const { runtime, client, id } = await begin();
    await client.turn(id, "one");
    runtime.stop();
    appendFileSync(join(folderOf(runtime), `${id}.jsonl`), '{"type":"update","upd');
    writeFileSync(join(folderOf(runtime), `${id}.json`), "");
    const next = await restart(runtime);
    expect(await follow(next.client, id)).toMatchObject({ title: "Untitled" });
    expect(next.client.entries(id)).toEqual(client.entries(id));
    expect((await next.client.turn(id, "two")).entries[0]).toMatchObject({ prompt: say("two") });
  });

  test("that is not in use gives up the agent's memory, and keeps its context", async () => {
    const { client, id } = await begin();
    await client.turn(id, "first");
    await client.call("session/close", { sessionId: id });
    for (let count = 0; count < 11; count++) {
      const sessionId = await client.create();
      await client.turn(sessionId, "other");
      await client.call("session/close", { sessionId });
    }
    await client.call("_humr/follow", { sessionId: id, after: client.entries(id).at(-1).cursor });
    expect(await recall(client, id)).toMatchObject({ held: 4, prompts: ["first", expect.anything()] });
  });
});

describe("a turn", () => {
  test("goes on unattended, and a client that keeps leaving misses nothing and gets nothing twice", async () => {
    const { runtime, client, id } = await begin();
    const promptId = await client.send(id, [{ stream: 400, everyMs: 1 }]);
    const seen = [];
    while (seen.at(-1)?.type !== "end") {
      const visitor = await connect(runtime);
      await visitor.call("_humr/follow", { sessionId: id, after: seen.at(-1)?.cursor ?? 0 });
      await until(() => visitor.entries(id).length);
      visitor.socket.terminate();
      seen.push(...visitor.entries(id));
    }
    expect(textOf(seen)).toBe(counted(400));
    await client.end(id, promptId);
    expect(seen).toEqual(client.entries(id));
  });

  test("runs beside those of other conversations, and before the next of its own", async () => {
    const { runtime, client, id } = await begin();
    const gate = join(runtime.home, "gate");
    await client.send(id, [{ until: gate }, { say: "first;" }]);
    const [dropped, last] = [await client.send(id, "dropped"), await client.send(id, "last")];
    expect((await client.turn(await client.create(), "beside")).text).toBe("You said: beside");
    expect(client.state(id)).toMatchObject({ status: "working", queue: [{ text: "dropped" }, { text: "last" }] });

    expect(await client.call("_humr/unqueue", { sessionId: id, promptId: dropped })).toEqual({ removed: true });
    writeFileSync(gate, "");
    await client.end(id, last);
    expect(textOf(client.entries(id))).toBe("first;You said: last");
    expect(await client.call("_humr/unqueue", { sessionId: id, promptId: last })).toEqual({ removed: false });
  });

  test("happens once however often its prompt is sent, across a restart too", async () => {
    const { runtime, client, id } = await begin();
    const promptId = randomUUID();
    await Promise.all([client.send(id, "once", promptId), client.send(id, "once", promptId)]);
    await client.end(id, promptId);
    const next = await restart(runtime);
    await follow(next.client, id);
    await next.client.send(id, "once", promptId);
    expect((await recall(next.client, id)).prompts).toEqual(["once", expect.anything()]);
  });

  test("has a bounded queue", async () => {
    const { client, id } = await begin();
    for (let count = 0; count < 9; count++) await client.send(id, [{ hang: true }]);
    await expect(client.send(id, "more")).rejects.toThrow("At most 8 messages");
  });

  test("waits for a permission from whoever comes, whose first answer counts", async () => {
    const { runtime, client, id } = await begin();
    const promptId = await client.send(id, [{ ask: "rm -r build" }]);
    client.socket.terminate();
    const later = await connect(runtime);
    await follow(later, id);
    const { requestId, toolCall } = await until(() => later.state(id).permissions[0]);
    expect([toolCall.title, later.state(id).status]).toEqual(["rm -r build", "waiting"]);

    const decide = (optionId) => later.call("_humr/decide", { sessionId: id, requestId, optionId });
    await expect(decide("maybe")).rejects.toThrow("did not offer");
    await Promise.all([decide("no"), decide("yes")]);
    await later.end(id, promptId);
    expect(later.entries(id).map(({ type }) => type)).toEqual(["prompt", "permission", "decision", "update", "end"]);
    expect(textOf(later.entries(id))).toBe("answer: no");
  });

  test("is stopped with its permission request, and by force if the agent will not stop", async () => {
    const { runtime, client, id } = await begin({ patience: { cancelMs: 2000 } });
    async function stop(cue, isReady) {
      const promptId = await client.send(id, cue);
      await until(isReady);
      client.post({ method: "session/cancel", params: { sessionId: id } });
      return client.end(id, promptId);
    }
    expect(await stop([{ ask: "ls" }], () => client.state(id).status === "waiting")).toMatchObject({
      stopReason: "cancelled",
    });
    expect(textOf(client.entries(id))).toBe("answer: cancelled");

    const isStuck = () => textOf(client.entries(id)).endsWith("stuck");
    expect(await stop([{ say: "stuck" }, { hang: true }], isStuck)).toMatchObject({ stopReason: "cancelled" });
    expect((await client.turn(id, "again")).text).toBe("You said: again");
    expect(runtime.agentStarts()).toHaveLength(2);
  });
});

describe("an agent", () => {
  test.each([
    ["crashes at start", { flags: ["--crash"] }, /exited with code 3.*\nfake agent: no configuration/],
    [
      "hangs at start",
      { flags: ["--hang"], patience: { answerMs: 300 } },
      /did not answer "initialize" within 0.3 seconds/,
    ],
    ["prints junk at start", { flags: ["--junk"], patience: { junkMs: 100 } }, /not ACP.*\nUsage: fake/],
    ["is missing", { agent: ["no-such-agent"] }, /"no-such-agent" is not in the image/],
  ])("that %s gives the cause", async (_name, options, cause) => {
    const client = await connect(await start(options));
    await expect(client.create()).rejects.toThrow(cause);
    await expect(client.create()).rejects.toThrow(cause);
  });

  test.each([
    ["crashes", [{ stderr: "\u001b[31mout of cheese" }, { exit: 7 }], /exited with code 7.*\nout of cheese$/],
    ["floods its output", [{ junk: "x", times: 9 * 2 ** 20 }, { hang: true }], /a line of more than 8 MiB/],
    ["prints junk and freezes", [{ junk: "Segmentation fault" }, { freeze: true }], /not ACP.*\nSegmentation fault/],
  ])("that %s ends the turn with the cause, and starts again", async (_name, steps, cause) => {
    const { runtime, client, id } = await begin({ patience: { junkMs: 200 } });
    expect(await client.turn(id, [{ say: "so far" }, ...steps])).toMatchObject({
      text: "so far",
      error: { message: expect.stringMatching(cause) },
    });
    expect((await recall(client, id)).prompts).toHaveLength(2);
    expect(runtime.agentStarts()).toHaveLength(2);
  });

  test("that prints a stray line and goes on is left to work", async () => {
    const { runtime, client, id } = await begin({ flags: ["--banner"] });
    const { entries, stopReason } = await client.turn(id, [{ junk: "debug: 1" }, { say: "done" }]);
    expect(entries.slice(1)).toMatchObject([{ message: expect.stringContaining("debug: 1") }, { type: "update" }]);
    expect([stopReason, runtime.agentStarts().length]).toEqual(["end_turn", 1]);
  });

  test("that refuses a prompt has its reason shown", async () => {
    const { client, id } = await begin();
    expect((await client.turn(id, [{ fail: "credit too low" }])).error.message).toContain("credit too low");
  });
});

test.each([
  ["_humr/create", { sessionId: "../../x" }, /sessionId/],
  ["_humr/send", { promptId: "a", prompt: [] }, /cannot be empty/],
  ["_humr/send", { promptId: "a", prompt: [{ type: "text" }] }, /prompt.0.text/],
  ["_humr/follow", { after: 3 }, /no such position/],
  ["_humr/history", { before: 10 ** 9 }, /no such position/],
])("%s refuses %j", async (method, params, message) => {
  const { client, id } = await begin();
  await client.turn(id, "one");
  await expect(client.call(method, { sessionId: id, ...params })).rejects.toMatchObject({
    code: -32602,
    message: expect.stringMatching(message),
  });
});
