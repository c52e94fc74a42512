import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { changeOf, toItems } from "./items.ts";
import { placeRecords } from "./proxy-records.ts";
import { listSchema, readEntries, stateSchema } from "./wire.ts";

const itemsOf = (...events) =>
  toItems(
    readEntries(
      events.map((event, index) => ({ cursor: index + 1, at: index * 1000, ...event })),
      0,
    ),
  );
const update = (sessionUpdate, fields) => ({ type: "update", update: { sessionUpdate, ...fields } });
const say = (text, fields) => update("agent_message_chunk", { content: { type: "text", text }, ...fields });
const tool = (fields) => update("tool_call_update", { toolCallId: "a", ...fields });
const prompt = { type: "prompt", promptId: "p", prompt: [{ type: "text", text: "Hi" }] };
const end = { type: "end", promptId: "p", stopReason: "end_turn" };

test("chunks join into messages, which a tool call or another id ends", () => {
  expect(
    itemsOf(prompt, say("a"), say(" "), say("b"), tool({}), say("c"), say("d", { messageId: "2" }), end),
  ).toMatchObject([
    { type: "user" },
    { text: "a b" },
    { type: "tool" },
    { text: "c" },
    { text: "d" },
    { type: "end", answer: "a b\n\nc\n\nd" },
  ]);
});

test("an update changes only the fields that it names, and only within its turn", () => {
  const items = itemsOf(
    tool({ title: "Read", kind: "read" }),
    say("a"),
    tool({ title: null, status: "completed" }),
    end,
    tool({}),
    end,
  );
  expect(items.filter(({ type }) => type === "tool")).toEqual([
    expect.objectContaining({ version: 3, call: expect.objectContaining({ title: "Read", status: "completed" }) }),
    expect.objectContaining({ abandoned: true, call: expect.not.objectContaining({ title: "Read" }) }),
  ]);
});

test.each([
  ["1", "Allowed"],
  ["2", "Rejected"],
  [undefined, undefined],
])("the option %s marks its tool call as %s, whatever its name says", (optionId, decision) => {
  const options = [
    { optionId: "1", name: "Reject", kind: "allow_always" },
    { optionId: "2", name: "Allow", kind: "reject_once" },
  ];
  const request = { type: "permission", requestId: "r", toolCall: { toolCallId: "a" }, options };
  const items = itemsOf(tool({}), request, { type: "decision", requestId: "r", outcome: { optionId } });
  expect(items.map((item) => item.decision)).toEqual([decision]);
});

test("a turn has one plan, whether it comes as a plan or as opencode's list of things to do", () => {
  const step = (status) => [{ content: "Write", status }];
  const items = itemsOf(update("plan", { entries: step("pending") }), tool({ rawInput: { todos: step("completed") } }));
  expect(items).toMatchObject([{ type: "plan", steps: step("completed") }]);
});

test("what is malformed is left out, and what is around it stays", () => {
  const content = [null, { type: "diff", path: "a", newText: "b" }, { type: "terminal" }];
  const items = itemsOf(
    say("a"),
    say(1),
    { type: "update" },
    { ...say("old"), cursor: 1 },
    { ...say("b"), at: 1e300 },
    tool({ title: {}, content }),
  );
  expect(items).toMatchObject([{ text: "ab" }, { call: { title: undefined, content: [{ type: "diff" }] } }]);
});

test("what is huge is cut, and a diff is whole or not shown", () => {
  const huge = "x".repeat(2_000_000);
  const rawInput = JSON.parse(`${"[".repeat(100_000)}${"]".repeat(100_000)}`);
  const items = itemsOf(
    say(huge),
    tool({ title: huge, rawInput, rawOutput: huge, content: [{ type: "diff", path: "a", newText: huge }] }),
  );
  expect(JSON.stringify(items).length).toBeLessThan(150_000);
  expect(items[0].text).toMatch(/x\n… and 1.?900.?000 more characters$/);
  expect(changeOf(items[1].call)).toBe("");
  expect(items[1].call.content).toEqual([{ type: "text", text: "The change to a is too large to show." }]);
});

test("no value in any field makes reading fail", () => {
  const fields = [
    "content",
    "entries",
    "title",
    "rawInput",
    "rawOutput",
    "prompt",
    "options",
    "toolCall",
    "error",
    "settings",
    "queue",
  ];
  const junk = fc.dictionary(fc.constantFrom(...fields), fc.jsonValue());
  fc.assert(
    fc.property(junk, (values) => {
      const events = [
        tool(values),
        say("a", values),
        update("plan", values),
        { ...prompt, ...values },
        { ...end, ...values },
      ];
      expect(itemsOf(...events).at(-1).type).toBe("end");
      expect(stateSchema.parse({ sessionId: "a", ...values }).status).toBe("idle");
    }),
  );
});

test("a conversation whose id would lead to another page is not listed", () => {
  const conversations = ["a", "../../rules", "..", "a"].map((sessionId) => ({ sessionId }));
  expect(listSchema.parse({ conversations })).toMatchObject([{ sessionId: "a" }]);
});

test("refusals follow the row during which they were made, once for each host and turn", () => {
  const items = itemsOf(prompt, tool({}), say("a"), end, prompt, say("b"));
  const refusal = (ms, host) => ({ at: new Date(ms).toISOString(), host, decision: "blocked" });
  const entries = [
    refusal(5500, "a"),
    refusal(3500, "idle"),
    refusal(2600, "b"),
    refusal(2500, "a"),
    refusal(1500, "a"),
  ];
  expect([...placeRecords(items, entries)]).toMatchObject([
    [2, [{ entry: { host: "a" }, count: 2 }]],
    [3, [{ entry: { host: "b" }, count: 1 }]],
    [6, [{ entry: { host: "a" }, count: 1 }]],
  ]);
});
