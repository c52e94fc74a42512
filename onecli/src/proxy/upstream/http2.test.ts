/** Destinations that offer HTTP/2. Agents speak HTTP/1.1 to the proxy all the same. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { constants, createSecureServer } from "node:http2";
import { PassThrough } from "node:stream";
import { createServer as createTlsServer } from "node:tls";
import { sleep } from "@humr/lib/async";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { WebSocket, WebSocketServer } from "ws";
import { fetchThrough, openTunnel, readAnswer } from "../../../test/agent.ts";
import { poolAndExchange } from "../../../test/pooled.ts";
import { echo, startStack } from "../../../test/stack.ts";
import { sendPooled } from "./pooled.ts";

const MIB = 1024 * 1024;

let stack, user, token;
beforeAll(async () => {
  stack = await startStack();
  user = await stack.user();
  ({ token } = user.agent);
});
afterAll(() => stack.stop());

async function destination(handler = echo, options = {}) {
  const server = createSecureServer({ ...stack.serverIdentity, allowHTTP1: true, ...options }, handler);
  const [sessions, sockets] = [[], []];
  server.on("session", (session) => sessions.push(session)).on("connection", (socket) => sockets.push(socket));
  const { port, close } = await listenOnLoopback(server);
  stack.onStop(close);
  return { server, sessions, sockets, port, host: `api.example.test:${port}`, url: `https://api.example.test:${port}` };
}

/** Gives the response once its head has come, with its body unread. */
async function begin(url, { as = token, proxy = stack.proxy, path = "/" } = {}) {
  const tunnel = await openTunnel(proxy, as, url);
  stack.onStop(tunnel.close);
  return (await once(tunnel.start(path).end(), "response"))[0];
}

const version = (request, response) => response.end(request.httpVersion);
const endless = (_request, response) => response.write("first ");

test("a request gets its credential, and both bodies arrive whole", async () => {
  const { url, host } = await destination();
  await user.addSecret({ hostPattern: host });
  const body = randomBytes(MIB).toString("hex");
  for (const headers of [{}, { "transfer-encoding": "chunked" }]) {
    const { json } = await fetchThrough(stack.proxy, token, `${url}/a?b`, { method: "POST", headers, body });
    expect(json.headers).toMatchObject({ ":authority": host, ":path": "/a?b", authorization: "Bearer s3cret" });
    expect(json.body === body).toBe(true);
  }
});

test("a destination in HTTP1_DESTINATIONS is not offered it", async () => {
  const [listed, other] = [await destination(version), await destination(version)];
  const proxy = await stack.startProxy({ HTTP1_DESTINATIONS: listed.host });
  const ask = async ({ url }) => (await fetchThrough(proxy, token, url)).text;
  expect([await ask(listed), await ask(other)]).toEqual(["1.1", "2.0"]);
});

test("cookies, file names and answers without a body pass", async () => {
  const name = Buffer.from('attachment; filename="žluť.txt"').toString("latin1");
  const headers = { "content-length": "2", "content-disposition": name, "set-cookie": ["a=1", "b=2"] };
  const { url } = await destination((request, response) =>
    request.url === "/" ? response.writeHead(404, headers).end("no") : response.writeHead(204).end(),
  );
  const tunnel = await openTunnel(stack.proxy, token, url);
  const answer = await tunnel.send();
  expect(answer).toMatchObject({ status: 404, headers, text: "no" });
  expect(answer.response.statusMessage).toBe("Not Found");
  expect(await tunnel.send("/", { method: "HEAD" })).toMatchObject({ status: 404, text: "" });
  expect((await tunnel.send("/empty")).status).toBe(204);
  tunnel.close();
});

test("an agent's streams share a connection, which no other agent uses", async () => {
  const { url, sessions } = await destination(endless);
  for (let count = 0; count < 3; count++) await begin(url);
  expect(sessions).toHaveLength(1);
  await begin(url, { as: (await user.addAgent()).token });
  expect(sessions).toHaveLength(2);
});

test("a request does not wait for a connection that has all the streams that it allows", async () => {
  const { url, sessions } = await destination(endless, { settings: { maxConcurrentStreams: 2 } });
  for (let count = 0; count < 5; count++) await begin(url);
  expect(sessions).toHaveLength(3);
});

test("streams that nobody reads slow their source, and hold up no other on the connection", async () => {
  const [chunk, sent] = [Buffer.alloc(MIB), []];
  const { url, sessions } = await destination(
    async (request, response) => {
      if (request.url === "/small") return response.end("small");
      const index = sent.push(0) - 1;
      for (; sent[index] < 64; sent[index]++) await new Promise((resolve) => response.write(chunk, resolve));
      response.end();
    },
    { maxSessionMemory: 100 },
  );
  const stalled = [];
  while (stalled.length < 10) stalled.push(await begin(url));
  await eventually(async () => {
    const before = [...sent];
    await sleep(200);
    expect(sent).toEqual(before);
  });
  expect(Math.max(...sent)).toBeLessThan(48);
  expect([(await fetchThrough(stack.proxy, token, `${url}/small`)).text, sessions.length]).toEqual(["small", 1]);
  expect((await readAnswer(stalled[0])).body).toHaveLength(64 * MIB);
});

test.each([
  ["trailers", [["x-sum", "1"]], false],
  ["the end of an upload that the destination did not wait for", [], true],
])("a body that is read late is not overtaken by %s", async (_what, trailers, isUploading) => {
  const [body, sent] = [randomBytes(400_000), Promise.withResolvers()];
  const { port } = await destination(({ stream }, response) => {
    response.addTrailers(Object.fromEntries(trailers));
    response.end(body);
    const { session } = stream;
    stream.on("close", () => session.ping(sent.resolve));
  });
  const upload = isUploading ? new PassThrough().on("error", () => undefined) : null;
  upload?.write("start");
  const [pool, exchange] = poolAndExchange(stack, port, { secure: true, method: "POST" });
  const answer = await sendPooled(pool, exchange, { path: "/", headers: [], body: upload });
  await sent.promise;
  expect([Buffer.concat(await answer.body.toArray()).length, answer.trailers()]).toEqual([body.length, trailers]);
});

test("an answer that comes before the body has been sent reaches the agent", async () => {
  const { url } = await destination((_request, response) => response.writeHead(413).end("too big"));
  const tunnel = await openTunnel(stack.proxy, token, url);
  const request = tunnel.start("/", { method: "POST" });
  request.write("start");
  expect(await readAnswer((await once(request, "response"))[0])).toMatchObject({ status: 413, text: "too big" });
  await once(request.end(Buffer.alloc(8 * MIB)), "finish");
  expect((await tunnel.send()).status).toBe(413);
  tunnel.close();
});

/** Node's server cannot be made to send these, so the frames are written by hand (RFC 9113, section 4.1). */
const frame = (type, flags, stream, ...payload) =>
  Buffer.of(0, 0, payload.length, type, flags, 0, 0, 0, stream, ...payload);
const [DATA, HEADERS, RST_STREAM, SETTINGS] = [0, 1, 3, 4];
const [END_STREAM, END_HEADERS, STATUS_200] = [1, 4, 0x88];

test.each([
  ["END_STREAM", frame(DATA, END_STREAM, 1), "a"],
  ["a reset with CANCEL", frame(RST_STREAM, 0, 1, 0, 0, 0, constants.NGHTTP2_CANCEL), "ECONNRESET"],
  ["a reset with NO_ERROR", frame(RST_STREAM, 0, 1, 0, 0, 0, constants.NGHTTP2_NO_ERROR), "ECONNRESET"],
])("only a complete stream looks complete: %s", async (_name, last, expected) => {
  const server = createTlsServer({ ...stack.serverIdentity, ALPNProtocols: ["h2"] });
  const { port, close } = await listenOnLoopback(server);
  stack.onStop(close);
  const begun = begin(`https://api.example.test:${port}`);
  const [socket] = await once(server, "secureConnection");
  await once(
    socket.on("error", () => undefined),
    "data",
  );
  socket.write(
    Buffer.concat([frame(SETTINGS, 0, 0), frame(HEADERS, END_HEADERS, 1, STATUS_200), frame(DATA, 0, 1, 97)]),
  );
  const response = await begun;
  socket.write(last);
  const outcome = await readAnswer(response).catch((error) => error);
  expect(outcome.text ?? outcome.code).toBe(expected);
});

test.each([
  ["fails", ({ stream }) => stream.destroy(new Error("Broken"))],
  ["loses its session", ({ stream }) => stream.session.destroy()],
  ["loses its connection", (_response, socket) => socket.destroy()],
  ["has its connection reset", (_response, socket) => socket.resetAndDestroy()],
])("a stream that %s is not made to look complete", async (_how, breakOff) => {
  const { url, server, sockets } = await destination(endless);
  const [[, source], response] = await Promise.all([once(server, "request"), begin(url)]);
  breakOff(source, sockets[0]);
  await expect(readAnswer(response)).rejects.toMatchObject({ code: "ECONNRESET" });
});

test("hanging up ends that stream alone", async () => {
  const sources = [];
  const { url } = await destination((request, response) => endless(request, sources[sources.push(response) - 1]));
  const [first, second] = [await begin(url), await begin(url)];
  first.destroy();
  await once(sources[0], "close");
  sources[1].end("last");
  expect((await readAnswer(second)).text).toBe("first last");
});

test("a stream outlives its connection's GOAWAY and the proxy's stop, while new requests go elsewhere", async () => {
  const proxy = await stack.startProxy();
  const { url, server, sessions } = await destination((request, response) =>
    (request.url === "/" ? endless : version)(request, response),
  );
  const [[, source], response] = await Promise.all([once(server, "request"), begin(url, { proxy })]);
  sessions[0].goaway(constants.NGHTTP2_NO_ERROR);
  expect([(await fetchThrough(proxy, token, `${url}/next`)).text, sessions.length]).toEqual(["2.0", 2]);
  const stopped = proxy.service.stop(600_000);
  source.end("last");
  expect((await readAnswer(response)).text).toBe("first last");
  await stopped;
});

test("a GET that a GOAWAY refuses is sent again, without waiting for the streams before it", async () => {
  const { url, sessions } = await destination((request, response) => {
    const { session } = request.stream;
    if (request.url === "/") endless(request, response);
    else if (session === sessions[0]) session.goaway(constants.NGHTTP2_NO_ERROR, 1);
    else response.end("again");
  });
  const older = await begin(url);
  expect([(await fetchThrough(stack.proxy, token, `${url}/next`)).text, older.destroyed]).toEqual(["again", false]);
});

test("a WebSocket, and a request with Expect, use HTTP/1.1", async () => {
  const { url, host, server } = await destination(version);
  new WebSocketServer({ server }).on("connection", (peer) => peer.send("hello"));
  expect((await fetchThrough(stack.proxy, token, url)).text).toBe("2.0");
  expect((await fetchThrough(stack.proxy, token, url, { headers: { expect: "100-continue" } })).text).toBe("1.1");
  const { socket } = await openTunnel(stack.proxy, token, url);
  const client = new WebSocket(`wss://${host}`, { createConnection: () => socket });
  expect(String((await once(client, "message"))[0])).toBe("hello");
  client.terminate();
});
