import { afterEach, beforeEach, expect, jest, test } from "@jest/globals";
import { Conversation } from "./conversation.ts";
import { Link } from "./link.ts";
import { Observable } from "./observable.ts";
import { Outbox } from "./outbox.ts";

let sockets, link;

class FakeSocket {
  sent = [];
  bufferedAmount = 0;
  isClosed = false;

  constructor() {
    sockets.push(this);
  }

  send(frame) {
    this.sent.push(JSON.parse(frame));
  }

  close() {
    this.isClosed = true;
  }

  say(message) {
    this.onmessage?.({ data: JSON.stringify(message) });
  }

  asked = (method) => this.sent.filter((each) => each.method === method);

  async answer(method, outcome = { result: {} }) {
    await pass(0);
    this.say({ id: this.asked(method).at(-1).id, ...outcome });
    await pass(50);
  }
}

const pass = (ms) => jest.advanceTimersByTimeAsync(ms);

async function accept() {
  const socket = sockets.at(-1);
  socket.onopen();
  await socket.answer("initialize");
  return socket;
}

async function reconnect() {
  sockets.at(-1).onclose();
  await pass(1000);
  return accept();
}

beforeEach(() => {
  jest.useFakeTimers();
  sockets = [];
  globalThis.WebSocket = FakeSocket;
  link = new Link("ws://unused");
  link.resume();
});
afterEach(() => jest.useRealTimers());

test("a request is sent again on the next socket, and Stop is not", async () => {
  await accept();
  const listed = link.request("_humr/list", {});
  link.cancel("a");
  const next = await reconnect();
  expect(next.sent.map(({ method }) => method)).toEqual(["initialize", "_humr/list"]);
  await next.answer("_humr/list", { result: "list" });
  expect(await listed).toBe("list");
});

test("a socket that falls silent is replaced", async () => {
  const socket = await accept();
  await pass(16_000);
  await socket.answer("_humr/ping");
  await pass(16_000);
  expect(socket.isClosed).toBe(false);
  await pass(16_000);
  expect([socket.isClosed, sockets.length]).toEqual([true, 2]);
});

test("junk is ignored, and a flood ends the socket", async () => {
  const socket = await accept();
  for (const data of ["{", "null", "[]", '{"id":{},"error":1}']) socket.onmessage({ data });
  expect(socket.isClosed).toBe(false);
  for (let count = 0; count < 70; count++) socket.onmessage?.({ data: "x".repeat(2 ** 20) });
  expect(socket.isClosed).toBe(true);
});

const PROMPT = [{ type: "text", text: "Hi" }];

test("a message is still delivered when the user leaves while the agent starts", async () => {
  const socket = await accept();
  const outbox = new Outbox(link, new Observable(undefined));
  outbox.add({ sessionId: "a", prompt: PROMPT, isFirst: true });
  await pass(0);
  link.pause();
  await socket.answer("_humr/create");
  expect(socket.isClosed).toBe(false);
  await socket.answer("_humr/send");
  expect(socket.isClosed).toBe(true);
});

test("a refused message is kept with the cause, and is sent again under the same id", async () => {
  const socket = await accept();
  const outbox = new Outbox(link, new Observable(undefined));
  outbox.add({ sessionId: "a", prompt: PROMPT, isFirst: false });
  await socket.answer("_humr/send", { error: { code: 1, message: "The volume is full." } });
  const [message] = outbox.unsent.get();
  expect(message).toMatchObject({ prompt: PROMPT, error: "The volume is full." });
  outbox.retry(message);
  await socket.answer("_humr/send");
  await pass(3000);
  expect(socket.asked("_humr/send").map(({ params }) => params.promptId)).toEqual([message.promptId, message.promptId]);
  expect(outbox.unsent.get()).toBeUndefined();
});

test("of what an earlier page left, only a recent message is sent unasked", async () => {
  const socket = await accept();
  const left = (promptId, ageMs) => ({ sessionId: promptId, promptId, prompt: PROMPT, at: Date.now() - ageMs });
  const outbox = new Outbox(link, new Observable([left("recent", 1000), left("old", 3600_000)]));
  outbox.resume();
  await pass(0);
  expect(socket.asked("_humr/send")).toMatchObject([{ params: { promptId: "recent" } }]);
  expect(outbox.unsent.get()[1].error).toContain("closed");
});

test("a conversation takes up at its last cursor, and starts over if the log has become shorter", async () => {
  const notice = (cursor) => ({ type: "notice", message: `${cursor}`, cursor, at: 0 });
  const page = (cursor) => ({ result: { entries: [notice(cursor)], start: 0, end: cursor } });
  const entries = (sessionId, ...cursors) => ({
    method: "_humr/entries",
    params: { sessionId, entries: cursors.map(notice) },
  });
  const conversation = new Conversation(link, "a", () => false);
  const shown = () => conversation.view.get().items.map(({ message }) => message);
  conversation.follow();
  const first = await accept();
  await first.answer("_humr/history", page(10));
  await first.answer("_humr/follow");
  first.say(entries("a", 20));

  const second = await reconnect();
  expect(second.asked("_humr/follow")).toMatchObject([{ params: { after: 20 } }]);
  second.say(entries("a", 20, 30));
  second.say(entries("other", 40));
  await second.answer("_humr/follow");
  expect(shown()).toEqual(["10", "20", "30"]);

  const third = await reconnect();
  await third.answer("_humr/follow", { error: { code: -32602, message: "No such position" } });
  await third.answer("_humr/history", page(5));
  expect(shown()).toEqual(["5"]);
});

test("an agent that fails to start is still reported after the user sends a message", async () => {
  const conversation = new Conversation(link, "a", () => true);
  const crash = { error: { code: 1, message: "The agent exited." } };
  conversation.follow();
  const socket = await accept();
  await socket.answer("_humr/create", crash);
  conversation.move("loadNewest");
  await socket.answer("_humr/create", crash);
  expect(conversation.view.get().error).toBe("The agent exited.");
});
