/** FUZZ_RUNS multiplies the runs of the properties, and FUZZ_SEED varies them. */
import { request } from "node:http";
import { Duplex } from "node:stream";
import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { ResponseParser } from "./response-parser.ts";

const options = { seed: Number(process.env.FUZZ_SEED ?? 5), numRuns: 1500 * Number(process.env.FUZZ_RUNS ?? 1) };
const flat = (fields) => fields.flatMap(({ name, value }) => [name, value]);

/** Reads the pieces and then the end of the connection. Gives the response, or the code of the refusal. */
function parse(pieces, method = "GET") {
  let body = "";
  const parser = new ResponseParser(method, { onHead: () => undefined, onBody: (bytes) => (body += bytes) });
  try {
    for (const piece of [pieces].flat()) parser.read(piece);
  } catch (error) {
    if (error.name !== "UpstreamError") throw error;
    return error.code;
  }
  if (!parser.end()) return "incomplete";
  const { head, trailers, hasSurplus } = parser;
  const { status, keepsAlive } = head;
  return { status, headers: flat(head.fields), body, trailers: flat(trailers), hasSurplus, keepsAlive };
}

const ok = (rest) => `HTTP/1.1 200 OK\r\n${rest}`;
const chunked = (rest) => ok(`Transfer-Encoding: chunked\r\n\r\n${rest}`);

test.each([
  ["a length", ok("Content-Length: 02\r\n\r\nab"), { body: "ab", hasSurplus: false, keepsAlive: true }],
  ["bytes after the end", ok("Content-Length: 2\r\n\r\nabc"), { body: "ab", hasSurplus: true }],
  ["a body that ends with the connection", ok("\r\na\r\n\r\nb"), { body: "a\r\n\r\nb" }],
  ["chunks", chunked('00A;x="y"\r\n0123456789\r\n1 \r\n\n\r\n0\r\n\r\n'), { body: "0123456789\n" }],
  ["trailers", chunked("0\r\nX-Sum: 1\r\n\r\n"), { body: "", trailers: ["X-Sum", "1"] }],
  [
    "interim responses",
    `HTTP/1.1 100\r\n\r\nHTTP/1.1 103 \r\nA: b\r\n\r\n\r\n${ok("\r\n")}`,
    { status: 200, headers: [] },
  ],
  ["the length of a 304", "HTTP/1.1 304 No\r\nContent-Length: 5\r\n\r\n", { status: 304, body: "" }],
  ["all after a 101", "HTTP/1.1 101 Go\r\nContent-Length: 0\r\n\r\n\x81\x00", { body: "\x81\x00" }],
  ["a value that ends in à", ok("A:\t voil\xc3\xa0 \r\nB:\r\n\r\n"), { headers: ["A", "voil\xc3\xa0", "B", ""] }],
  ["a close among other options", ok("Connection: a\r\nConnection: Close\r\n\r\n"), { keepsAlive: false }],
  ["an option that only looks like it", ok("Connection: x-close\r\n\r\n"), { keepsAlive: true }],
  ["HTTP/1.0", "HTTP/1.0 200 OK\r\n\r\n", { keepsAlive: false }],
  ["HTTP/1.0 that stays", "HTTP/1.0 200 OK\r\nConnection: Keep-Alive\r\n\r\n", { keepsAlive: true }],
  ["a large head", ok(`A: ${"b".repeat(65_000)}\r\n\r\n`), { status: 200 }],
  ["more chunk lines than a head may have", chunked(`${"1\r\na\r\n".repeat(20_000)}0\r\n\r\n`), { hasSurplus: false }],
])("reads %s", (_name, text, expected) => expect(parse(text)).toMatchObject(expected));

test("the answer to HEAD has no body, whatever it says", () => {
  for (const text of [ok("Content-Length: 5\r\n\r\n"), chunked("")])
    expect([parse(text, "HEAD").body, parse(text)]).toEqual(["", "incomplete"]);
});

test.each([
  ["another protocol", "SSH-2.0-OpenSSH\r\n", "INVALID_STATUS_LINE"],
  ["a status under 100", "HTTP/1.1 099 OK\r\n\r\n", "INVALID_STATUS_LINE"],
  ["a bare line feed", ok("A: b\nC: d\r\n\r\n"), "INVALID_LINE_END"],
  ["a bare carriage return", ok("A: b\rC: d\r\n\r\n"), "INVALID_HEADER"],
  ["a folded line", ok("A: b\r\n c: d\r\n\r\n"), "INVALID_HEADER"],
  ["a space before the colon", ok("Content-Length : 1\r\n\r\na"), "INVALID_HEADER"],
  ["a line without a colon", ok("Abc\r\n\r\n"), "INVALID_HEADER"],
  ["two lengths", ok("Content-Length: 1\r\nContent-Length: 1\r\n\r\na"), "INVALID_CONTENT_LENGTH"],
  ["a signed length", ok("Content-Length: +1\r\n\r\na"), "INVALID_CONTENT_LENGTH"],
  ["a length past counting", ok(`Content-Length: ${"9".repeat(16)}\r\n\r\n`), "INVALID_CONTENT_LENGTH"],
  ["a length beside chunks", ok("Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n"), "INVALID_CONTENT_LENGTH"],
  ["another coding", ok("Transfer-Encoding: gzip, chunked\r\n\r\n"), "UNKNOWN_TRANSFER_CODING"],
  ["a chunk's size with a prefix", chunked("0x1\r\na\r\n0\r\n\r\n"), "INVALID_CHUNK"],
  ["a chunk longer than it said", chunked("1\r\nab\r\n0\r\n\r\n"), "INVALID_CHUNK"],
  ["a head without end", ok("A: b\r\n".repeat(11_000)), "HEADERS_TOO_LARGE"],
  ["interim responses without end", "HTTP/1.1 102 Wait\r\n\r\n".repeat(4000), "HEADERS_TOO_LARGE"],
  ["a chunk's line without end", chunked(`1;${" ".repeat(66_000)}`), "HEADERS_TOO_LARGE"],
  ["trailers without end", chunked(`0\r\n${"A: b\r\n".repeat(11_000)}`), "HEADERS_TOO_LARGE"],
  ["a body cut short", ok("Content-Length: 2\r\n\r\na"), "incomplete"],
  ["chunks cut short", chunked("1\r\na\r\n"), "incomplete"],
])("refuses %s", (_name, text, code) => expect(parse(text)).toBe(code));

const bodies = fc.string({ unit: fc.constantFrom(..."a0\r\n\xff\0"), maxLength: 20 });
const encodeChunk = (bytes) => (bytes ? `${bytes.length.toString(16)}\r\n${bytes}\r\n` : "");
const framed = fc.oneof(
  bodies.map((body) => `Content-Length: ${body.length}\r\n\r\n${body}`),
  bodies.map((body) => `\r\n${body}`),
  fc
    .tuple(fc.array(bodies, { maxLength: 3 }), fc.constantFrom("", "X-Sum: 1\r\n"))
    .map(([chunks, last]) => `Transfer-Encoding: chunked\r\n\r\n${chunks.map(encodeChunk).join("")}0\r\n${last}\r\n`),
);
const wellFormed = fc
  .tuple(
    fc.constantFrom("", "", "HTTP/1.1 103 Hints\r\nLink: <a>\r\n\r\n"),
    fc.constantFrom("HTTP/1.1 200 OK\r\n", "HTTP/1.1 404 \r\n", "HTTP/1.0 500 No \xe9\r\n"),
    fc.array(fc.constantFrom("A: b\r\n", "a:\xe9\r\n", "Empty:\r\n", "Connection: close\r\n"), { maxLength: 3 }),
    framed,
  )
  .map((parts) => parts.flat().join(""));
const inserts = fc.constantFrom(
  "",
  ..."\r\n \t:,;0f-\0\xa0",
  "\r\n",
  "Content-Length: 1\r\n",
  "Transfer-Encoding: chunked\r\n",
);
const damaged = fc
  .tuple(wellFormed, fc.array(fc.tuple(fc.nat(150), fc.nat(2), inserts), { maxLength: 2 }))
  .map(([text, edits]) => edits.reduce((all, [at, cut, put]) => all.slice(0, at) + put + all.slice(at + cut), text));

test("where the pieces divide makes no difference", () =>
  fc.assert(
    fc.property(damaged, fc.integer({ min: 1, max: 9 }), (text, size) => {
      expect(parse(text.match(new RegExp(`.{1,${size}}`, "gs")))).toEqual(parse(text));
    }),
    options,
  ));

/** What Node's own client makes of the same bytes, or undefined if it refuses them. */
function parseByNode(text) {
  const socket = new Duplex({ read: () => undefined, write: (_bytes, _encoding, done) => done() });
  socket.push(text, "latin1");
  socket.push(null);
  return new Promise((resolve) => {
    const sent = request({ createConnection: () => socket }, async (response) => {
      const chunks = await response.toArray().catch(() => undefined);
      const { statusCode: status, rawHeaders: headers, rawTrailers: trailers } = response;
      resolve(chunks && { status, headers, trailers, body: Buffer.concat(chunks).toString("latin1") });
    });
    sent.on("error", () => resolve(undefined)).on("close", () => sent.res ?? resolve(undefined));
    sent.end();
  });
}

test("every well-formed response is read as Node reads it", () =>
  fc.assert(
    fc.asyncProperty(wellFormed, async (text) => expect(parse(text)).toMatchObject(await parseByNode(text))),
    { ...options, numRuns: options.numRuns / 3 },
  ));

test("a damaged response is never read one way here and another way by Node", async () => {
  let compared = 0;
  await fc.assert(
    fc.asyncProperty(damaged, async (text) => {
      const ours = parse(text);
      const theirs = typeof ours === "object" && (await parseByNode(text));
      if (!theirs) return;
      compared++;
      expect(ours).toMatchObject(theirs);
    }),
    options,
  );
  expect(compared).toBeGreaterThan(options.numRuns / 10);
}, 600_000);
