/** HTTP/1.1 to destinations, against servers that are scripted down to the byte. */
import { once } from "node:events";
import { createServer } from "node:net";
import { getDefaultHighWaterMark } from "node:stream";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { fetchAbsolute, fetchThrough, openTunnel, rawConnection } from "../../../test/agent.ts";
import { poolAndExchange } from "../../../test/pooled.ts";
import { startStack } from "../../../test/stack.ts";
import { sendDedicated } from "./dedicated.ts";
import { sendPooled } from "./pooled.ts";

let stack, user, token;
beforeAll(async () => {
  stack = await startStack();
  user = await stack.user();
  ({ token } = user.agent);
});
afterAll(() => stack.stop());

const answer = (body, headers = "") => `HTTP/1.1 200 OK\r\n${headers}Content-Length: ${body.length}\r\n\r\n${body}`;

/** Calls `respond(socket, nth)` for the nth request of each connection. */
async function scripted(respond) {
  const [sockets, received] = [[], []];
  const server = createServer((socket) => {
    let count = 0;
    sockets.push(socket.on("error", () => undefined));
    socket.on("data", (bytes) => {
      received.push(bytes.toString("latin1"));
      if (bytes.includes(" HTTP/1.1\r\n")) respond(socket, ++count);
    });
  });
  const { port, close } = await listenOnLoopback(server);
  stack.onStop(close);
  const [host, url] = [`example.test:${port}`, `http://example.test:${port}`];
  return { sockets, received, port, host, url, send: (options) => fetchAbsolute(stack.proxy, token, url, options) };
}

test.each([
  ["is used again", answer("a"), 1],
  ["is used again within the time that it allows", answer("a", "Keep-Alive: timeout=60\r\n"), 1],
  ["is not, if it would close too soon", answer("a", "Keep-Alive: timeout=2\r\n"), 2],
  ["is not, if it says so", answer("a", "Connection: close\r\n"), 2],
  ["is not, if a second answer follows the first", answer("a") + answer("forged"), 2],
])("a connection %s", async (_name, text, connections) => {
  const { send, sockets } = await scripted((socket) => socket.write(text));
  expect([(await send()).text, (await send()).text, sockets.length]).toEqual(["a", "a", connections]);
});

test("an idle connection is closed when it speaks, and when its time is up", async () => {
  const talkative = await scripted((socket) => socket.write(answer("a", "Keep-Alive: timeout=600\r\n")));
  await talkative.send();
  talkative.sockets[0].write(answer("forged"));
  await once(talkative.sockets[0], "close");
  expect((await talkative.send()).text).toBe("a");

  const brief = await scripted((socket) => socket.write(answer("a", "Keep-Alive: timeout=3\r\n")));
  await brief.send();
  await once(brief.sockets[0], "close");
  expect(talkative.sockets[1].destroyed).toBe(false);
});

test.each([
  ["a GET is sent again", {}, "", [200, 2]],
  ["a POST is not", { method: "POST" }, "", [502, 1]],
  ["a GET with a body is not", { body: "a", headers: { "content-length": 1 } }, "", [502, 1]],
  ["a GET whose answer had begun is not", {}, "HTTP/1.1 2", [502, 1]],
])("when a used connection closes under a request, %s", async (_name, options, lastWords, expected) => {
  const { send, sockets } = await scripted((socket, nth) =>
    nth === 1 ? socket.write(answer("a")) : socket.end(lastWords),
  );
  await send();
  expect([(await send(options)).status, sockets.length]).toEqual(expected);
});

test("a request is sent again only once", async () => {
  const { send, sockets } = await scripted((socket, nth) =>
    nth === 1 && sockets.length === 1 ? socket.write(answer("a")) : socket.resetAndDestroy(),
  );
  await send();
  expect([(await send()).status, sockets.length]).toEqual([502, 2]);
});

const ok = (rest) => `HTTP/1.1 200 OK\r\n${rest}`;
const chunked = (rest) => ok(`Transfer-Encoding: chunked\r\n\r\n${rest}`);

/** A request with `Expect` goes through another client than the rest. */
describe.each([
  ["a plain request", {}],
  ["a request with Expect", { expect: "100-continue" }],
])("in answer to %s", (_kind, headers) => {
  const ask = async (text) => (await scripted((socket) => socket.end(text, "latin1"))).send({ headers });

  test.each([
    ["a length", ok("Content-Length: 02\r\n\r\nab")],
    ["chunks", chunked('001;x="y"\r\na\r\n1\r\nb\r\n0\r\n\r\n')],
    ["an interim answer", `HTTP/1.1 103 \r\nA: b\r\n\r\n${ok("\r\nab")}`],
    ["a status line without a reason", "HTTP/1.1 200\r\n\r\nab"],
  ])("%s is read", async (_name, text) => expect(await ask(text)).toMatchObject({ status: 200, text: "ab" }));

  test.each([
    ["another protocol", "SSH-2.0-OpenSSH\r\n"],
    ["a bare line feed", ok("A: b\nC: d\r\n\r\n")],
    ["a bare carriage return", ok("A: b\rC: d\r\n\r\n")],
    ["a folded line", ok("A: b\r\n c: d\r\n\r\n")],
    ["a space before the colon", ok("Content-Length : 1\r\n\r\na")],
    ["two lengths", ok("Content-Length: 1\r\nContent-Length: 1\r\n\r\na")],
    ["a signed length", ok("Content-Length: +1\r\n\r\na")],
    ["a length beside chunks", ok("Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n")],
    ["another transfer coding", ok("Transfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n")],
    ["a head without end", ok(`A: ${"b".repeat(66_000)}\r\n\r\n`)],
    ["an upgrade that was not asked for", "HTTP/1.1 101 Go\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n"],
  ])("%s is a 502 that names the cause", async (_name, text) => {
    const { status, json } = await ask(text);
    expect([status, json?.message]).toEqual([502, expect.stringMatching(/no usable answer \((?!UNKNOWN\))\w+\)$/)]);
  });

  test.each([
    ["a chunk's size with a prefix", chunked("0x1\r\na\r\n0\r\n\r\n")],
    ["a chunk longer than it said", chunked("1\r\nab\r\n0\r\n\r\n")],
    ["a body cut short", ok("Content-Length: 2\r\n\r\na")],
    ["chunks cut short", chunked("1\r\na\r\n")],
  ])("%s is not made to look complete", async (_name, text) => {
    const outcome = await ask(text).catch((error) => error);
    expect([502, "ECONNRESET"]).toContain(outcome.status ?? outcome.code);
  });
});

test("a body that ends with its connection arrives whole, and the tunnel stays", async () => {
  const body = Buffer.from(Array.from({ length: 300_000 }, (_, index) => index % 256));
  const { url } = await scripted((socket) => socket.end(Buffer.concat([Buffer.from("HTTP/1.0 200 OK\r\n\r\n"), body])));
  const tunnel = await openTunnel(stack.proxy, token, url);
  for (let count = 0; count < 2; count++) expect((await tunnel.send()).body.equals(body)).toBe(true);
  tunnel.close();
});

test.each([
  ["no body", "GET", "\r\n", "keep-alive\r\n\r\n"],
  ["an empty POST", "POST", "\r\n", "keep-alive\r\ncontent-length: 0\r\n\r\n"],
  ["a length", "PUT", "Connection: content-length\r\nContent-Length: 1\r\n\r\n\xff", "content-length: 1\r\n\r\n\xff"],
  [
    "chunks that are still coming",
    "PUT",
    "Transfer-Encoding: Chunked\r\n\r\n01;a=b\r\n\xff\r\n",
    "keep-alive\r\ntransfer-encoding: chunked\r\n\r\n1\r\n\xff",
  ],
  [
    "chunks that have all come",
    "PUT",
    "Transfer-Encoding: Chunked\r\n\r\n01;a=b\r\n\xff\r\n0\r\nA: b\r\n\r\n",
    "keep-alive\r\ncontent-length: 1\r\n\r\n\xff",
  ],
  [
    "chunks after Expect",
    "DELETE",
    "Expect: 100-continue\r\nTransfer-Encoding: Chunked\r\n\r\n01;a=b\r\n\xff\r\n0\r\nA: b\r\n\r\n",
    "transfer-encoding: chunked\r\n\r\n1\r\n\xff\r\n0\r\n\r\n",
  ],
])("the destination is told of %s in one way", async (_name, method, rest, ending) => {
  const { url, received } = await scripted(() => undefined);
  const { socket } = rawConnection(stack.proxy, (await openTunnel(stack.proxy, token, url)).socket);
  socket.write(`${method} / HTTP/1.1\r\n${rest}`, "latin1");
  await eventually(() => expect(received.join("").slice(-ending.length)).toBe(ending));
  expect(received.join("").match(/content-length|transfer-encoding/gi)?.length ?? 0).toBe(Number(method !== "GET"));
  socket.destroy();
});

test("an injected parameter is hidden in trailers as in headers", async () => {
  const destination = await stack.destination(({ url }, response) => {
    response.write("body");
    response.addTrailers({ link: url });
    response.end();
  });
  await user.addSecret({ hostPattern: destination.host, injectionConfig: { paramName: "key" } });
  const { response } = await fetchThrough(stack.proxy, token, destination.url);
  expect([destination.seen[0].url, response.trailers.link]).toEqual(["/?key=s3cret", "/?key=humr:sentinel"]);
});

test("a destination is reached at its second address when the first refuses", async () => {
  const proxy = await stack.startProxy({}, async () => ["127.0.0.2", "127.0.0.1"]);
  for (const secure of [true, false]) {
    const { url } = await stack.destination(undefined, { secure });
    expect((await fetchThrough(proxy, token, url)).json.method).toBe("GET");
  }
});

test("a TLS session is resumed under its own name, and never under another", async () => {
  const { url, port } = await stack.destination(({ socket }, response) =>
    response.setHeader("connection", "close").end(String(socket.isSessionReused())),
  );
  const send = (to) => fetchThrough(stack.proxy, token, to);
  expect([(await send(url)).text, (await send(url)).text]).toEqual(["false", "true"]);
  expect((await send(`https://not.covered.example.test:${port}`)).json.error).toBe("bad_certificate");
});

test.each([false, true])("no stored value can end a line of the request (dedicated: %s)", async (isDedicated) => {
  const { received, port } = await scripted((socket) => socket.write(answer("a")));
  const [pool, exchange] = poolAndExchange(stack, port);
  const send = (path, field) =>
    (isDedicated ? sendDedicated : sendPooled)(pool, exchange, { path, headers: [field], body: null });
  // Written as Latin-1, U+010A would become a line feed.
  for (const text of ["a\r\nb", "a\n", "a\0", "\u010a"]) {
    await expect(send(`/${text}`, ["A", "b"])).rejects.toThrow();
    await expect(send("/", ["A", text])).rejects.toThrow();
    await expect(send("/", [text, "b"])).rejects.toThrow();
  }
  expect(received).toEqual([]);
  expect((await send("/\xe9", ["A", "b \xe9"])).status).toBe(200);
  expect(received[0]).toMatch(/^GET \/\xe9 HTTP\/1.1\r\n.*A: b \xe9\r\n/s);
});

const sendAndLeaveUnread = (port) =>
  sendPooled(...poolAndExchange(stack, port), { path: "/", headers: [], body: null });

test("a body that is read only after its connection has closed is whole", async () => {
  const body = "a".repeat(getDefaultHighWaterMark(false));
  const { port, sockets } = await scripted((socket) => socket.end(answer(body)));
  const unread = await sendAndLeaveUnread(port);
  await eventually(() => expect(sockets[0].destroyed).toBe(true));
  expect(Buffer.concat(await unread.body.toArray())).toHaveLength(body.length);
});

test("the padding of a chunk is not kept in memory with it", async () => {
  const { port } = await scripted((socket) => socket.write(chunked(`1;${"x".repeat(60_000)}\r\na\r\n`)));
  const [chunk] = await once((await sendAndLeaveUnread(port)).body, "data");
  expect([String(chunk), chunk.buffer.byteLength]).toEqual(["a", 1]);
});
