import { createHash, randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, request as httpRequest } from "node:http";
import { connect } from "node:net";
import { buffer, text } from "node:stream/consumers";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";
import { request } from "undici";
import WebSocket, { WebSocketServer } from "ws";
import { Browser, PUBLIC_URL } from "../../test/browser.ts";
import { createRig, newUser } from "../../test/gateway.ts";
import { podReplaced } from "./pod.ts";
import { Pools } from "./pools.ts";
import { relayRoute } from "./relay.ts";
import { Visits } from "./visits.ts";

const PREFIX = "/api/instances/notes/relay";
const LIMIT = 8;
let rig, replica, agent, pod, confirm, serve, sub, token;
let connections = 0;

function startReplica() {
  const routes = ({ authenticator, service }) => {
    const pools = new Pools((asked) => confirm(asked));
    service.onStop(() => pools.close());
    const visits = new Visits(authenticator, LIMIT, service);
    return [relayRoute({ visits, pools, agents: { reach: async () => pod }, publicUrl: new URL(PUBLIC_URL) })];
  };
  return rig.startReplica({}, { routes });
}

beforeAll(async () => {
  const server = createServer((incoming, response) => serve(incoming, response));
  server.on("connection", () => connections++);
  new WebSocketServer({ server, path: "/socket" })
    .on("headers", (headers) => headers.push("Set-Cookie: planted=1"))
    .on("connection", (socket, { headers }) => {
      socket.send(JSON.stringify(headers));
      socket.on("message", (data) => socket.send(data));
    });
  agent = await listenOnLoopback(server);
  rig = await createRig();
  replica = await startReplica();
});
afterAll(() => Promise.all([rig.stop(), agent.close()]));

beforeEach(() => {
  pod = { uid: randomUUID(), origin: agent.url };
  confirm = async (asked) => asked;
  serve = ({ method, url, headers }, response) => response.end(JSON.stringify({ method, url, headers }));
  sub = newUser();
  token = rig.issuer.bearer(sub, { sid: sub });
});

const relay = (path, { headers, via = replica, ...options } = {}) =>
  request(via.url + PREFIX + path, { ...options, headers: { authorization: `Bearer ${token}`, ...headers } });
const openSocket = (path, headers = { authorization: `Bearer ${token}` }) =>
  new WebSocket(replica.url + PREFIX + path, ["chat"], { headers });
const logOut = () =>
  new Browser(replica).fetch("/auth/backchannel-logout", {
    form: { logout_token: rig.issuer.logoutToken({ sid: sub }) },
  });
const openCount = async () =>
  (await replica.service.metrics.getSingleMetric("humr_gateway_open_connections").get()).values[0].value;
const digest = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Makes the agent start an answer and leave it open. */
function streamFromAgent() {
  const responses = [];
  serve = (_request, response) => {
    responses.push(response);
    response.writeHead(200, { "content-type": "text/event-stream" }).flushHeaders();
  };
  return responses;
}

describe("a request", () => {
  test.each([
    ["/a/b%2Fc?x=1&y=%20", "/a/b%2Fc?x=1&y=%20"],
    ["", "/"],
    ["?x=1", "/?x=1"],
    ["//twice", "//twice"],
  ])("for %j asks the agent for %j", async (path, url) => {
    expect(await (await relay(path, { method: "DELETE" })).body.json()).toMatchObject({ method: "DELETE", url });
  });

  test("needs a login", async () => {
    const { statusCode, body } = await relay("/", { headers: { authorization: "" } });
    expect([statusCode, (await body.json()).error.reason]).toEqual([401, "LoginRequired"]);
  });

  test("carries neither token nor cookie in, and no cookie out", async () => {
    serve = ({ headers }, response) => response.setHeader("set-cookie", "planted=1").end(JSON.stringify(headers));
    const { headers, body } = await relay("/", { headers: { cookie: "__Host-humr_session=s", "x-trace": "7" } });
    expect(await body.json()).toEqual({
      ...{ host: "humr.test", connection: "keep-alive", "x-trace": "7" },
      ...{ "x-forwarded-proto": "https", "x-forwarded-prefix": PREFIX },
    });
    expect(headers["set-cookie"]).toBeUndefined();
    expect(headers["content-security-policy"]).toMatch(/^sandbox /);
  });

  test("from a sandboxed page is refused, though the same from our own page passes", async () => {
    const browser = await rig.logIn(replica);
    expect((await browser.fetch(`${PREFIX}/`, { json: {}, headers: { origin: "null" } })).status).toBe(403);
    expect((await browser.fetch(`${PREFIX}/`, { json: {} })).status).toBe(200);
  });

  test.each(["sized", "chunked"])("streams a large %s body both ways", async (framing) => {
    const bytes = randomBytes(8 * 1024 * 1024);
    serve = (incoming, response) => void buffer(incoming).then((received) => response.end(received));
    const { body } = await relay("/", { method: "PUT", body: framing === "sized" ? bytes : [bytes].values() });
    expect(digest(await buffer(body))).toBe(digest(bytes));
  });

  test("gets the agent's early refusal of an upload, and can still finish sending", async () => {
    serve = (_request, response) => response.writeHead(413).end("too much");
    const upload = httpRequest(`${replica.url}${PREFIX}/`, { method: "PUT" });
    upload.setHeader("authorization", `Bearer ${token}`).write("first");
    const [response] = await once(upload, "response");
    const sent = once(upload.end(Buffer.alloc(16 * 1024 * 1024)), "finish");
    expect([response.statusCode, await text(response)]).toEqual([413, "too much"]);
    await sent;
  });

  test("passes a stream's headers and each event on as they come, and hangs up when the user does", async () => {
    const responses = streamFromAgent();
    const events = (await relay("/")).body[Symbol.asyncIterator]();
    responses[0].write("data: one\n\n");
    expect(String((await events.next()).value)).toBe("data: one\n\n");
    await events.return();
    await once(responses[0], "close");
  });

  test("leaves nothing open when a client pipelines and leaves", async () => {
    const responses = streamFromAgent();
    const socket = connect(replica.port, "127.0.0.1");
    socket.write(`GET ${PREFIX}/ HTTP/1.1\r\nhost: x\r\nauthorization: Bearer ${token}\r\n\r\n`.repeat(3));
    await eventually(() => expect(responses).toHaveLength(1));
    socket.destroy();
    await eventually(async () => expect(await openCount()).toBe(0));
  });

  test("past the user's limit is refused, while another user's passes", async () => {
    streamFromAgent();
    const open = await Promise.all(Array.from({ length: LIMIT }, () => relay("/")));
    const refused = await relay("/");
    const other = await relay("/", { headers: { authorization: `Bearer ${rig.issuer.bearer(newUser())}` } });
    expect([refused.statusCode, other.statusCode]).toEqual([429, 200]);
    for (const { body } of [...open, refused, other]) body.on("error", () => undefined).destroy();
    await eventually(async () => expect(await openCount()).toBe(0));
  });

  test("may finish while the replica drains, where a socket is closed at once", async () => {
    const [responses, via] = [streamFromAgent(), await startReplica()];
    const { body } = await relay("/", { via });
    const socket = new WebSocket(`${via.url}${PREFIX}/socket`, { headers: { authorization: `Bearer ${token}` } });
    await once(socket, "open");
    const stopped = via.service.stop(10_000);
    await once(socket, "close");
    responses[0].end("whole");
    expect(await body.text()).toBe("whole");
    await stopped;
  });
});

describe.each(["漏洞.txt", "år.txt"])("the bytes of %s in a header", (name) => {
  const disposition = `content-disposition: attachment; filename="${name}"`;

  /** The whole answer, read as UTF-8. */
  function exchange(method, ...lines) {
    const head = [`${method} ${PREFIX}/ HTTP/1.1`, "host: x", "connection: close", `authorization: Bearer ${token}`];
    const socket = connect(replica.port, "127.0.0.1");
    socket.write([...head, ...lines, "", ""].join("\r\n"));
    return text(socket);
  }

  test.each([
    ["after a length", "GET", `content-length: 2\r\n${disposition}\r\n\r\nok`],
    ["before a length", "GET", `${disposition}\r\ncontent-length: 2\r\n\r\nok`],
    ["with a length of zero", "GET", `content-length: 0\r\n${disposition}\r\n\r\n`],
    ["without a length", "GET", `${disposition}\r\n\r\nok`],
    ["to HEAD, with a length", "HEAD", `content-length: 2\r\n${disposition}\r\n\r\n`],
    ["to HEAD, without a length", "HEAD", `${disposition}\r\n\r\n`],
  ])("come out unchanged %s", async (_name, method, rest) => {
    serve = ({ socket }) => socket.end(`HTTP/1.1 200 OK\r\nconnection: close\r\n${rest}`);
    expect(await exchange(method)).toContain(`\r\n${disposition}\r\n`);
  });

  test("go in unchanged", async () => {
    serve = ({ headers }, response) => response.end(Buffer.from(headers["content-disposition"], "latin1"));
    expect(await exchange("PUT", "content-length: 0", disposition)).toContain(`filename="${name}"`);
  });

  test("name the same file in a redirect", async () => {
    serve = ({ socket }) => socket.end(`HTTP/1.1 302 Found\r\nlocation: /${name}\r\n\r\n`);
    expect(await exchange("GET")).toContain(`location: ${PREFIX}/${encodeURIComponent(name)}\r\n`);
  });
});

describe("a browser that opens an agent's page", () => {
  const headers = { accept: "text/html,application/xhtml+xml,*/*;q=0.8" };

  test("is led through the login, and back to the page", async () => {
    const browser = new Browser(replica);
    const { location } = await browser.fetch(`${PREFIX}/report?week=2`, { headers });
    const back = await browser.fetch(await browser.authorize(sub, location));
    expect(JSON.parse((await browser.fetch(back.location, { headers })).text).url).toBe("/report?week=2");
  });

  test("gets an error as a page that leads to the instance, where a script gets JSON", async () => {
    const browser = await rig.logIn(replica);
    serve = ({ socket }) => socket.destroy();
    const page = await browser.fetch(`${PREFIX}/`, { headers });
    expect([page.status, page.headers["content-type"]]).toEqual([502, "text/html; charset=utf-8"]);
    expect(page.text).toMatch(/The agent gave no valid answer.*href="\/instances\/notes"/);
    const [, nonce] = /<style nonce="(.+?)"/.exec(page.text);
    expect(page.headers["content-security-policy"]).toContain(`default-src 'none'; style-src 'nonce-${nonce}'`);
    expect((await browser.fetch(`${PREFIX}/`)).json.error.reason).toBe("AgentFailed");
  });

  test("is not redirected with a form, which the login would lose", async () => {
    const page = await new Browser(replica).fetch(`${PREFIX}/`, { headers, form: { a: "b" } });
    expect([page.status, page.text]).toEqual([401, expect.stringContaining('href="/instances/notes"')]);
  });

  test("is told apart from a program that accepts HTML", async () => {
    const { body } = await relay("/", { headers: { ...headers, authorization: "Bearer expired" } });
    expect((await body.json()).error.reason).toBe("LoginRequired");
  });
});

describe("a failing agent", () => {
  test.each([
    ["hangs up", ({ socket }) => socket.destroy()],
    ["does not speak HTTP", ({ socket }) => socket.end("nonsense\r\n\r\n")],
    ["sends endless headers", (_request, response) => response.setHeader("x-big", "x".repeat(100_000)).end()],
    [
      "switches protocols unasked",
      ({ socket }) => socket.end("HTTP/1.1 101 OK\r\nupgrade: x\r\nconnection: upgrade\r\n\r\n"),
    ],
  ])("that %s gives 502, and the next request works", async (_name, fail) => {
    const working = serve;
    serve = fail;
    const { statusCode, body } = await relay("/", { method: "POST", body: "question" });
    expect([statusCode, (await body.json()).error.reason]).toEqual([502, "AgentFailed"]);
    serve = working;
    expect((await (await relay("/next")).body.json()).url).toBe("/next");
  });

  test("that dies mid-answer leaves an answer that cannot pass for whole", async () => {
    const responses = streamFromAgent();
    const { body } = await relay("/");
    responses[0].write("half", () => responses[0].destroy());
    await expect(body.text()).rejects.toThrow();
  });
});

describe("a connection to a pod", () => {
  test("is confirmed once and reused, but never for another pod at the same address", async () => {
    const [confirmed, before, first] = [[], connections, pod.uid];
    confirm = async (asked) => (confirmed.push(asked.uid), asked);
    for (let count = 0; count < 3; count++) await (await relay("/")).body.dump();
    pod = { ...pod, uid: "successor" };
    await (await relay("/")).body.dump();
    expect([confirmed, connections - before]).toEqual([[first, "successor"], 2]);
  });

  test.each([
    ["has gone", () => Promise.reject(podReplaced())],
    ["has lost its address", async (asked) => ({ ...asked, origin: undefined })],
  ])("carries nothing if the pod %s", async (_name, answer) => {
    const received = [];
    const stranger = await listenOnLoopback(
      createServer().on("connection", (socket) => socket.on("close", () => received.push(socket.bytesRead))),
    );
    [pod, confirm] = [{ ...pod, origin: stranger.url }, answer];
    expect((await relay("/", { method: "POST", body: "private" })).statusCode).toBe(502);
    await eventually(() => expect(received).toEqual([0]));
    await stranger.close();
  });
});

describe("a WebSocket", () => {
  test("passes frames and the subprotocol, but no login and no cookie", async () => {
    const socket = openSocket("/socket", { authorization: `Bearer ${token}`, cookie: "a=b" });
    const [[handshake], [greeting]] = await Promise.all([once(socket, "upgrade"), once(socket, "message")]);
    expect([socket.protocol, handshake.headers["set-cookie"]]).toEqual(["chat", undefined]);
    expect(JSON.parse(greeting)).toMatchObject({ "x-forwarded-prefix": PREFIX });
    expect(String(greeting)).not.toMatch(/authorization|cookie/);
    const bytes = randomBytes(1024 * 1024);
    socket.send(bytes);
    expect(digest((await once(socket, "message"))[0])).toBe(digest(bytes));
    socket.close(4001);
    expect((await once(socket, "close"))[0]).toBe(4001);
    await eventually(async () => expect(await openCount()).toBe(0));
  });

  test("that the agent refuses gives 502", async () => {
    await expect(once(openSocket("/elsewhere"), "open")).rejects.toThrow("502");
  });

  test("with the cookie opens only from our origin", async () => {
    const { cookieHeader: cookie } = await rig.logIn(replica);
    await expect(once(openSocket("/socket", { cookie, origin: "null" }), "open")).rejects.toThrow("403");
    const socket = openSocket("/socket", { cookie, origin: PUBLIC_URL });
    await once(socket, "open");
    socket.terminate();
  });
});

test("a logout ends the user's streams and sockets", async () => {
  const responses = streamFromAgent();
  const { body } = await relay("/");
  const socket = openSocket("/socket");
  await once(socket, "open");
  const ended = Promise.all([
    once(socket, "close"),
    once(responses[0], "close"),
    expect(body.text()).rejects.toThrow(),
  ]);
  await logOut();
  await ended;
});
