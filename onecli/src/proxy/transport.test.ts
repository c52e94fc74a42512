import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { sleep } from "@humr/lib/async";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { WebSocket, WebSocketServer } from "ws";
import {
  fetchAbsolute,
  fetchThrough,
  openTunnel,
  proxyAuthorization,
  rawConnection,
  readAnswer,
  sendConnect,
} from "../../test/agent.ts";
import { echo, startStack } from "../../test/stack.ts";

let stack, user, token;
beforeAll(async () => {
  stack = await startStack();
  user = await stack.user();
  ({ token } = user.agent);
});
afterAll(() => stack.stop());

const tunnelTo = ({ url }) => openTunnel(stack.proxy, token, url);
const noConnectionsLeft = () =>
  eventually(async () => expect(await stack.proxy.metric("humr_proxy_connections")).toBe(0));

test("nothing is relayed without a valid token", async () => {
  const plain = await stack.destination(echo, { secure: false });
  for (const wrong of [undefined, "junk", `aoc_${"0".repeat(64)}`, user.token]) {
    const { status, headers, socket } = await sendConnect(stack.proxy, wrong, plain.host);
    socket.destroy();
    expect([status, headers["proxy-authenticate"]]).toEqual([407, 'Basic realm="Humr"']);
    expect((await fetchAbsolute(stack.proxy, wrong, plain.url)).status).toBe(407);
  }
  expect(plain.seen).toEqual([]);
  const asUserName = { headers: { "proxy-authorization": `basic ${btoa(token)}` } };
  expect((await fetchAbsolute(stack.proxy, undefined, plain.url, asUserName)).status).toBe(200);
});

test("the challenge can be answered on the same connection", async () => {
  const plain = await stack.destination(echo, { secure: false });
  const { socket, text } = rawConnection(stack.proxy);
  socket.write(`CONNECT ${plain.host} HTTP/1.1\r\n\r\n`);
  await eventually(() => expect(text()).toMatch(/^HTTP\/1.1 407 .*\}\n$/s));
  // The first request follows at once, without waiting for the tunnel.
  socket.write(
    `CONNECT ${plain.host} HTTP/1.1\r\nProxy-Authorization: ${proxyAuthorization(token)}\r\n\r\nGET /in HTTP/1.1\r\n\r\n`,
  );
  await eventually(() => expect(text()).toMatch(/200 Connection Established.*200 OK.*"url":"\/in"/s));
  socket.destroy();
});

test("the proxy's port serves no management route, and a tunnel takes only paths", async () => {
  const headers = { authorization: `Bearer ${user.token}` };
  expect((await fetchAbsolute(stack.proxy, token, "/api/secrets", { headers })).status).toBe(400);
  const destination = await stack.destination();
  const tunnel = await tunnelTo(destination);
  expect((await tunnel.send(`${destination.url}/a`)).json.error).toBe("invalid_request");
  expect((await tunnel.send("/a")).status).toBe(200);
  tunnel.close();
});

test("errors, compression, repeated headers and file names pass unchanged", async () => {
  const body = gzipSync("not for you");
  const name = Buffer.from('attachment; filename="žluť.txt"').toString("latin1");
  const sent = [
    "Content-Disposition",
    name,
    "WWW-Authenticate",
    "Basic",
    "Set-Cookie",
    "a=1",
    "Set-Cookie",
    "b=2",
    "Content-Encoding",
    "gzip",
  ];
  const fields = ["Content-Length", body.length, ...sent, "Connection", "X-Hop", "X-Hop", 1];
  const head = fields.map((field, index) => (index % 2 ? `${field}\r\n` : `${field}: `)).join("");
  const raw = await listenOnLoopback(
    createServer((socket) =>
      socket.once("data", () =>
        socket.end(Buffer.concat([Buffer.from(`HTTP/1.1 401 Nope\r\n${head}\r\n`, "latin1"), body])),
      ),
    ),
  );
  stack.onStop(raw.close);
  const answer = await fetchThrough(stack.proxy, token, `http://example.test:${raw.port}`);
  expect([answer.status, answer.response.statusMessage, answer.body]).toEqual([401, "Nope", body]);
  expect(answer.response.rawHeaders.slice(0, sent.length)).toEqual(sent);
  expect(answer.headers).not.toHaveProperty("x-hop");
});

test("HEAD, 204, 304, early hints and trailers leave the tunnel usable", async () => {
  const destination = await stack.destination(({ url }, response) => {
    if (url === "/trailers") {
      response.writeEarlyHints({ link: "</a>; rel=preload" });
      response.write("body");
      response.addTrailers({ "x-sum": "1" });
    } else response.writeHead(Number(url.slice(1)), url === "/204" ? {} : { "content-length": "1234" });
    response.end();
  });
  const tunnel = await tunnelTo(destination);
  expect(await tunnel.send("/200", { method: "HEAD" })).toMatchObject({
    status: 200,
    headers: { "content-length": "1234" },
    text: "",
  });
  expect((await tunnel.send("/204")).status).toBe(204);
  expect((await tunnel.send("/304")).status).toBe(304);
  const { text, response } = await tunnel.send("/trailers");
  expect([text, response.trailers]).toEqual(["body", { "x-sum": "1" }]);
  tunnel.close();
});

test("server-sent events arrive one by one, and hanging up reaches the destination", async () => {
  const stream = Promise.withResolvers();
  const destination = await stack.destination((_request, response) => {
    response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
    stream.resolve(response);
  });
  const tunnel = await tunnelTo(destination);
  const [response] = await once(tunnel.start().end(), "response");
  const source = await stream.promise;
  for (const event of ["data: 1\n\n", "data: 2\n\n"]) {
    source.write(event);
    expect(String(await once(response, "data"))).toBe(event);
  }
  tunnel.close();
  await once(source, "close");
  await noConnectionsLeft();
});

const MIB = 1024 * 1024;

/** Far more than all the buffers on the way can hold. */
function flood() {
  const [chunk, hash] = [randomBytes(MIB), createHash("sha1")];
  const state = { produced: 0, digest: () => hash.digest("hex") };
  function* chunks() {
    for (; state.produced < 64; state.produced++) yield (hash.update(chunk), chunk);
  }
  return Object.assign(state, { stream: Readable.from(chunks(), { objectMode: false }) });
}

async function expectBackPressure(source, reader) {
  await eventually(async () => {
    const before = source.produced;
    await sleep(200);
    expect(source.produced).toBe(before);
  });
  expect(source.produced).toBeLessThan(48);
  const hash = createHash("sha1");
  for await (const chunk of reader) hash.update(chunk);
  expect([source.produced, hash.digest("hex")]).toEqual([64, source.digest()]);
}

test("a slow agent slows the destination, and gets every byte", async () => {
  const source = flood();
  const tunnel = await tunnelTo(await stack.destination((_request, response) => source.stream.pipe(response)));
  await expectBackPressure(source, (await once(tunnel.start().end(), "response"))[0]);
  tunnel.close();
});

test("a slow destination slows the agent, and gets every byte", async () => {
  const source = flood();
  const destination = await stack.destination(() => undefined);
  const tunnel = await tunnelTo(destination);
  source.stream.pipe(tunnel.start("/", { method: "PUT" })).on("error", () => undefined);
  await expectBackPressure(source, (await once(destination.server, "request"))[0]);
  tunnel.close();
});

test("an answer that comes before the body has been sent reaches the agent", async () => {
  const tunnel = await tunnelTo(
    await stack.destination((_request, response) => response.writeHead(413).end("too big")),
  );
  const request = tunnel.start("/", { method: "POST" });
  request.write("start");
  expect(await readAnswer((await once(request, "response"))[0])).toMatchObject({ status: 413, text: "too big" });
  await once(request.end(Buffer.alloc(8 * MIB)), "finish");
  expect((await tunnel.send()).status).toBe(413);
  tunnel.close();
});

test("it is the destination that answers Expect: 100-continue", async () => {
  const destination = await stack.destination();
  await user.addSecret({ hostPattern: destination.host });
  destination.server.on("checkContinue", (request, response) => {
    if (request.url === "/no") return response.writeHead(403).end("no");
    response.writeContinue();
    return echo(request, response);
  });
  async function upload(path) {
    const tunnel = await tunnelTo(destination);
    const request = tunnel.start(path, { method: "PUT", headers: { expect: "100-continue" } });
    let continued = false;
    request.on("continue", () => (continued = Boolean(request.end("payload"))));
    return { ...(await readAnswer((await once(request, "response"))[0]).finally(tunnel.close)), continued };
  }
  expect(await upload("/yes")).toMatchObject({
    continued: true,
    json: { body: "payload", headers: { authorization: "Bearer s3cret" } },
  });
  expect(await upload("/no")).toMatchObject({ continued: false, status: 403, text: "no" });
});

test("a WebSocket gets the credential and the rules, and closes from either end", async () => {
  const destination = await stack.destination();
  await user.addSecret({ hostPattern: destination.host, pathPattern: "/chat" });
  await user.addRule({ hostPattern: destination.host, pathPattern: "/blocked", action: "block" });
  const server = new WebSocketServer({
    server: destination.server,
    verifyClient: ({ req }) => "authorization" in req.headers,
  });
  server.on("connection", (peer, { headers }) =>
    peer.on("message", (data) => peer.send(data)).send(headers.authorization),
  );
  async function open(path) {
    const { socket } = await tunnelTo(destination);
    return new WebSocket(`wss://${destination.host}${path}`, "chat", { createConnection: () => socket });
  }

  const client = await open("/chat");
  expect([String((await once(client, "message"))[0]), client.protocol]).toEqual(["Bearer s3cret", "chat"]);
  const large = randomBytes(MIB);
  client.send(large);
  expect((await once(client, "message"))[0].equals(large)).toBe(true);
  [...server.clients][0].close(4000);
  expect((await once(client, "close"))[0]).toBe(4000);

  const second = await open("/chat");
  await once(second, "open");
  second.terminate();
  await eventually(() => expect(server.clients.size).toBe(0));

  await expect(once(await open("/other"), "open")).rejects.toThrow("401");
  await expect(once(await open("/blocked"), "open")).rejects.toThrow("403");
  await noConnectionsLeft();
});

test("an upgrade to another protocol is not passed on", async () => {
  const { url } = await stack.destination();
  const headers = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "" };
  const { json } = await fetchThrough(stack.proxy, token, url, { headers });
  expect(Object.keys(json.headers).sort()).toEqual(["connection", "host"]);
});

test("a destination that is down is a 502, and one that dies mid-answer is not made to look complete", async () => {
  const dying = await stack.destination((_request, response) => response.write("half", () => response.destroy()));
  for (const headers of [{}, { expect: "100-continue" }]) {
    await expect(fetchThrough(stack.proxy, token, dying.url, { headers })).rejects.toMatchObject({
      code: "ECONNRESET",
    });
  }
  await dying.close();
  const { status, json } = await fetchThrough(stack.proxy, token, dying.url);
  expect([status, json.message]).toEqual([502, "api.example.test gave no usable answer (ECONNREFUSED)"]);
});

test("pipelined requests are answered in order, and a CONNECT among them ends only its own connection", async () => {
  const plain = await stack.destination(echo, { secure: false });
  const line = (start) => `${start} HTTP/1.1\r\nProxy-Authorization: ${proxyAuthorization(token)}\r\n\r\n`;
  const { socket, text, closed } = rawConnection(stack.proxy);
  socket.write(line(`GET ${plain.url}/1`) + line(`GET ${plain.url}/2`));
  await eventually(() => expect(text()).toMatch(/"\/1".*"\/2"/s));
  socket.write(line(`GET ${plain.url}/3`) + line(`CONNECT ${plain.host}`));
  await closed;
  expect((await fetchAbsolute(stack.proxy, token, plain.url)).status).toBe(200);
});

test("half-closed connections are freed at every stage", async () => {
  const silent = await stack.destination(() => undefined);
  const outer = async () => (await sendConnect(stack.proxy, token, silent.host)).socket.resume();
  const [idle, waiting] = [await tunnelTo(silent), await tunnelTo(silent)];
  waiting
    .start()
    .on("error", () => undefined)
    .end();
  const [request] = await once(silent.server, "request");
  const abandoned = once(request.socket, "close");
  for (const socket of [rawConnection(stack.proxy).socket, await outer(), idle.socket, waiting.socket]) socket.end();
  (await outer()).end(Buffer.from([0x16, 3, 1]));
  // Sooner than any deadline would do it.
  await eventually(async () => expect(await stack.proxy.metric("humr_proxy_connections")).toBe(0), 5000);
  await abandoned;
});
