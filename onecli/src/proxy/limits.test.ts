import { once } from "node:events";
import { createServer } from "node:net";
import { sleep } from "@humr/lib/async";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { fetchAbsolute, fetchThrough, openTunnel, rawConnection, sendConnect } from "../../test/agent.ts";
import { echo, startStack } from "../../test/stack.ts";

let stack, destination;
beforeAll(async () => {
  stack = await startStack();
  destination = await stack.destination();
});
afterAll(() => stack.stop());

describe("deadlines", () => {
  let proxy, token;
  beforeAll(async () => {
    const seconds = ["HANDSHAKE", "CONNECT", "RESPONSE", "IDLE", "APPROVAL"].map((name) => [
      `${name}_TIMEOUT_SECONDS`,
      "2",
    ]);
    proxy = await stack.startProxy(Object.fromEntries(seconds));
    ({ token } = (await stack.user()).agent);
  });

  test.concurrent("an agent that stalls before its request is cut off", async () => {
    const partial = rawConnection(proxy);
    partial.socket.write("GET http://example.test/ HTTP/1.1\r\n");
    const tunnel = rawConnection(proxy, (await sendConnect(proxy, token, destination.host)).socket);
    const handshaken = rawConnection(proxy, (await openTunnel(proxy, token, destination.url)).socket);
    await Promise.all([rawConnection(proxy), partial, tunnel, handshaken].map(({ closed }) => closed));
    expect([partial.text().slice(0, 12), tunnel.text()]).toEqual(["HTTP/1.1 408", ""]);
  });

  test.concurrent("a destination that stalls in its handshake or before its headers is a 504", async () => {
    const mute = await listenOnLoopback(createServer());
    stack.onStop(mute.close);
    const { url } = await stack.destination(() => undefined);
    const answers = await Promise.all([
      fetchThrough(proxy, token, `https://example.test:${mute.port}`),
      fetchThrough(proxy, token, url),
      fetchThrough(proxy, token, url, { headers: { expect: "100-continue" } }),
    ]);
    expect(answers.map(({ status }) => status)).toEqual([504, 504, 504]);
  });

  test.concurrent("a stream that goes quiet is cut", async () => {
    const { url } = await stack.destination((_request, response) => response.write("start"));
    await expect(fetchThrough(proxy, token, url)).rejects.toMatchObject({ code: "ECONNRESET" });
  });

  async function trickle(stream) {
    for (let count = 0; count < 26; count++) await sleep(250, void stream.write("."));
    stream.end();
  }

  test.concurrent("a download and an upload that outlast every deadline are not cut", async () => {
    const { url } = await stack.destination((_request, response) => trickle(response));
    const tunnel = await openTunnel(proxy, token, destination.url);
    const upload = tunnel.start("/", { method: "POST" });
    const [download, [response]] = await Promise.all([
      fetchThrough(proxy, token, url),
      once(upload, "response"),
      trickle(upload),
    ]);
    expect([download.text.length, response.statusCode]).toEqual([26, 200]);
    tunnel.close();
  });
});

test("an agent, an owner and the proxy each shed load at their limit, and recover", async () => {
  const proxy = await stack.startProxy({
    MAX_CONNECTIONS_PER_AGENT: "2",
    MAX_CONNECTIONS_PER_OWNER: "3",
    MAX_CONNECTIONS: "4",
  });
  const [alice, bob] = [await stack.user(), await stack.user()];
  const second = await alice.addAgent();
  const outcomes = [];
  for (const { token } of [alice.agent, alice.agent, alice.agent, second, second, bob.agent, bob.agent]) {
    outcomes.push(await sendConnect(proxy, token, destination.host));
  }
  expect(outcomes.map(({ status }) => status)).toEqual([200, 200, 503, 200, 503, 200, 503]);
  expect(outcomes[2].headers["retry-after"]).toBe("1");
  for (const { socket } of outcomes) socket.destroy();
  await eventually(async () =>
    expect((await fetchThrough(proxy, alice.agent.token, destination.url)).status).toBe(200),
  );
});

test("a connection cannot guess tokens, or send headers, without end", async () => {
  const { socket, text, closed } = rawConnection(stack.proxy);
  const ask = () => socket.write(`CONNECT ${destination.host} HTTP/1.1\r\n\r\n`);
  socket.on("data", ask);
  ask();
  await closed;
  expect(text().match(/HTTP\/1.1 407/g)).toHaveLength(4);

  const plain = await stack.destination(echo, { secure: false });
  const { token } = (await stack.user()).agent;
  const send = (bytes) => fetchAbsolute(stack.proxy, token, plain.url, { headers: { "x-large": "a".repeat(bytes) } });
  expect([(await send(8000)).status, (await send(33_000)).status]).toEqual([200, 431]);
});

test("connections that say nothing are closed oldest first, and keep no agent out", async () => {
  const proxy = await stack.startProxy({ MAX_CONNECTIONS_PER_AGENT: "2000", HANDSHAKE_TIMEOUT_SECONDS: "600" });
  const { token } = (await stack.user()).agent;
  const older = await openTunnel(proxy, token, destination.url);
  const silent = [];
  while (silent.length < 1024) {
    silent.push(rawConnection(proxy));
    await once(silent.at(-1).socket, "connect");
  }
  expect([(await fetchThrough(proxy, token, destination.url)).status, (await older.send()).status]).toEqual([200, 200]);
  await silent[0].closed;
  expect(silent.filter(({ socket }) => socket.destroyed)).toHaveLength(1);
  for (const { socket } of silent) socket.destroy();
});

test("a request has at most 1,000 headers, so that none goes on unchecked", async () => {
  async function statusWith(count) {
    const { socket, text } = rawConnection(stack.proxy, (await openTunnel(stack.proxy, token, url)).socket);
    socket.write(`GET / HTTP/1.1\r\n${"a: b\r\n".repeat(count)}\r\n`);
    await eventually(() => expect(text()).not.toBe(""));
    socket.destroy();
    return text().slice(9, 12);
  }
  const { token } = (await stack.user()).agent;
  const { url } = destination;
  expect([await statusWith(900), await statusWith(1001)]).toEqual(["200", "431"]);
});

test("requests cannot be piled up behind one that is not answered", async () => {
  const { token } = (await stack.user()).agent;
  const { url, seen } = await stack.destination(() => undefined);
  const { socket, closed } = rawConnection(stack.proxy, (await openTunnel(stack.proxy, token, url)).socket);
  socket.write("GET / HTTP/1.1\r\n\r\n".repeat(66));
  await eventually(() => expect(seen).toHaveLength(66));
  socket.write("GET / HTTP/1.1\r\n\r\n");
  await closed;
});

test("past an agent's share, a connection to a destination is not kept", async () => {
  const proxy = await stack.startProxy({ MAX_CONNECTIONS_PER_AGENT: "2" });
  const { token } = (await stack.user()).agent;
  const reused = [];
  for (let count = 0; count < 3; count++) {
    const { url } = await stack.destination((request, response) => response.end(String(request.socket.remotePort)));
    const tunnel = await eventually(() => openTunnel(proxy, token, url));
    reused.push((await tunnel.send()).text === (await tunnel.send()).text);
    tunnel.close();
  }
  expect(reused).toEqual([true, true, false]);
});

test("hanging up ends a handshake with the destination that is still under way", async () => {
  const proxy = await stack.startProxy({ CONNECT_TIMEOUT_SECONDS: "600" });
  const server = createServer((socket) => socket.on("error", () => undefined).resume());
  const mute = await listenOnLoopback(server);
  stack.onStop(mute.close);
  const { token } = (await stack.user()).agent;
  for (const headers of ["", "expect: 100-continue\r\n"]) {
    const { socket } = await openTunnel(proxy, token, `https://example.test:${mute.port}`);
    socket.write(`GET / HTTP/1.1\r\n${headers}\r\n`);
    const [dialled] = await once(server, "connection");
    socket.destroy();
    await new Promise((resolve) => dialled.once("close", resolve));
  }
});

test("stopping lets a request in flight finish, closes idle tunnels, and writes the last records", async () => {
  const proxy = await stack.startProxy();
  const user = await stack.user();
  const slow = await stack.destination(() => undefined);
  const idle = await openTunnel(proxy, user.agent.token, destination.url);
  await idle.send();
  const answer = fetchThrough(proxy, user.agent.token, slow.url);
  const [, response] = await once(slow.server, "request");
  const stopped = proxy.service.stop(20_000);
  await once(idle.socket, "close");
  response.end("done");
  expect((await answer).text).toBe("done");
  await stopped;
  expect((await user.must("GET /audit?kind=request")).entries).toHaveLength(2);
});

test("stopping waits for a stream, and not for connections that have never carried a request", async () => {
  const [proxy, user] = [await stack.startProxy(), await stack.user()];
  const streaming = await stack.destination((_request, response) => response.write("first "));
  const unused = [
    await openTunnel(proxy, user.agent.token, destination.url),
    await sendConnect(proxy, user.agent.token, destination.host),
    rawConnection(proxy),
  ];
  const tunnel = await openTunnel(proxy, user.agent.token, streaming.url);
  const answer = tunnel.send();
  const [, response] = await once(streaming.server, "request");

  const stopped = proxy.service.stop(600_000);
  await Promise.all(unused.map(({ socket }) => once(socket.resume(), "close")));
  response.end("last");
  expect((await answer).text).toBe("first last");
  await stopped;
});
