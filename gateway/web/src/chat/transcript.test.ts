import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { sizeOf } from "./excerpt.ts";
import { Transcript } from "./transcript.ts";

const NOTICE = { type: "notice", message: "a" };
const CHUNK = {
  type: "update",
  update: { sessionUpdate: "agent_message_chunk", content: { type: "text", text: "a" } },
};

/** A log whose entries take ten positions each. `meanwhile` runs while a page is on its way. */
function setUp(length, { pageLength = 100, eventOf = () => NOTICE, meanwhile = () => undefined } = {}) {
  const log = [];
  const grow = (count) =>
    Array.from(
      { length: count },
      () => log[log.push({ ...eventOf(log.length), cursor: 10 * (log.length + 1), at: 0 }) - 1],
    );
  grow(length);
  const asked = [];
  const transcript = new Transcript(async (end = 10 * log.length) => {
    asked.push(end);
    const start = Math.max(0, end - 10 * pageLength);
    const entries = log.slice(start / 10, end / 10);
    meanwhile();
    return { entries, start, end };
  });
  return { log, asked, transcript, grow };
}

test("opening reads one page, however long the log", async () => {
  const { transcript, asked } = setUp(50_000);
  await transcript.open();
  expect(asked).toEqual([500_000]);
  expect(transcript.head).toBe(500_000);
  expect(transcript.shown.entries.length).toBeLessThan(40);
});

test("a message that began pages ago is read from its start", async () => {
  const { transcript } = setUp(3500, { eventOf: (index) => (index < 100 ? NOTICE : CHUNK) });
  await transcript.open();
  expect(transcript.shown.start).toBeLessThanOrEqual(1000);
});

test("a stream pushes old rows out only while the reader is at the end", async () => {
  const { transcript, grow } = setUp(10);
  await transcript.open();
  transcript.atEnd = false;
  for (let count = 0; count < 2000; count++) transcript.append(grow(1));
  expect([transcript.shown.start, transcript.hasNewer]).toEqual([0, true]);
  transcript.atEnd = true;
  await transcript.loadNewest();
  for (let count = 0; count < 2000; count++) transcript.append(grow(1));
  expect([transcript.shown.entries.at(-1).cursor, transcript.hasNewer]).toEqual([40_100, false]);
  expect(transcript.shown.entries.length).toBeLessThanOrEqual(300);
});

test("whatever the reader and the stream do, it holds a bounded run of the log, and leads on to its end", async () => {
  const step = fc.oneof(fc.constantFrom("loadOlder", "loadOlder", "loadNewer", "loadNewest", "turn"), fc.nat(400));
  await fc.assert(
    fc.asyncProperty(
      fc.array(step, { maxLength: 60, size: "max" }),
      fc.integer({ min: 5, max: 200 }),
      async (steps, pageLength) => {
        let isFollowed = false;
        const { transcript, log, grow } = setUp(1000, {
          pageLength,
          eventOf: (index) => (index % 5 < 2 ? CHUNK : NOTICE),
          meanwhile: () => isFollowed && transcript.append(grow(2)),
        });
        const expectRun = () => {
          const { entries, start } = transcript.shown;
          expect(entries.every(({ cursor }, index) => cursor === start + 10 * (index + 1))).toBe(true);
          expect(sizeOf(entries)).toBeLessThanOrEqual(1.01);
        };
        await transcript.open();
        isFollowed = true;
        for (const each of steps) {
          // As after a reconnection, some come twice.
          if (typeof each === "number") transcript.append([...log.slice(-3), ...grow(each)]);
          else if (each === "turn") transcript.atEnd = !transcript.atEnd;
          else await transcript[each]();
          expectRun();
        }
        while (transcript.hasNewer) await transcript.loadNewer();
        expectRun();
        expect(transcript.shown.entries.at(-1).cursor).toBe(log.at(-1).cursor);
      },
    ),
    { numRuns: 30 },
  );
});

test.each([
  ["junk", "a"],
  ["a page that leads nowhere", { entries: [], start: 10, end: 10 }],
])("%s as history is an error", async (_name, page) => {
  await expect(new Transcript(async () => page).open()).rejects.toThrow("cannot be read");
});

test("a history of empty pages is not read for ever", async () => {
  let pages = 0;
  await new Transcript(async (end = 1e15) => ({ entries: [], start: end - 1, end, count: pages++ })).open();
  expect(pages).toBe(50);
});
