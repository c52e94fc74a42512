import { randomBytes } from "node:crypto";
import { connect } from "node:net";
import { buffer } from "node:stream/consumers";
import { connect as connectTls } from "node:tls";
import { ownerLabel } from "@humr/crds/owner";
import { FairQueue } from "@humr/lib/limits/fair-queue";
import { createCa, createFolder } from "@humr/lib/test/certificates";
import { eventually } from "@humr/lib/test/support";
import { jest } from "@jest/globals";
import { createRig, newUser } from "../../test/gateway.ts";
import { cutWhenUnread } from "../http/client.ts";

const PRESETS = "/api/trpc/credentials.presets";
let rig, replica, bearer;
const held = [];
const holdRoute = {
  matches: (path) => path === "/api/held",
  request: async (incoming, response) => void held.push({ incoming, response }),
};

async function startReplica(settings) {
  const started = await rig.startReplica(settings, { routes: () => [holdRoute] });
  await eventually(() => started.auth.verifier.verifyAccessToken(rig.issuer.bearer(newUser()), "humr-api"));
  return started;
}

beforeAll(async () => {
  rig = await createRig();
  replica = await startReplica();
});
beforeEach(() => {
  held.length = 0;
  bearer = `authorization: Bearer ${rig.issuer.bearer(newUser())}`;
});
afterAll(() => rig.stop());

const head = (line, ...fields) => [`${line} HTTP/1.1`, "host: x", ...fields, "", ""].join("\r\n");

/** Sends the text, and collects what comes back in `received`. */
function send(text, socket = connect(replica.port, "127.0.0.1")) {
  socket.received = "";
  socket.on("error", () => undefined).on("data", (chunk) => (socket.received += chunk));
  socket.write(text);
  socket.shows = (part) => eventually(() => expect(socket.received).toContain(part));
  socket.gone = new Promise((resolve) => socket.once("close", resolve));
  return socket;
}

describe("a request", () => {
  const fields = (count) => Array.from({ length: count }, (_, index) => `x-${index}: 1`);
  const post = (...extra) => head("POST /api/trpc/rules.add", bearer, "content-type: application/json", ...extra);
  const json = (body) => post(`content-length: ${body.length}`) + body;
  const list = (count) => `[${Array(count).fill(0)}]`;
  const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);
  const chunk = `10000\r\n${" ".repeat(0x10000)}\r\n`;

  test.each([
    ["31 KiB of headers", () => head("GET /healthz", `x: ${"x".repeat(31 * 1024)}`), "200 OK"],
    ["33 KiB of headers", () => head("GET /healthz", `x: ${"x".repeat(33 * 1024)}`), "431 Request Header Fields"],
    ["200 header fields", () => head("GET /healthz", ...fields(199)), "200 OK"],
    ["201 header fields", () => head("GET /healthz", ...fields(200)), "431 Request Header Fields"],
    ["a gigabyte yet to be sent", () => post("content-length: 1000000000"), "may hold 512 KiB"],
    ["chunks with no end", () => post("transfer-encoding: chunked") + chunk.repeat(9), "may hold 512 KiB"],
    ["32 levels", () => json(nested(32)), "input: must be a map"],
    ["33 levels", () => json(nested(33)), "more than 32 levels"],
    ["33 levels in its address", () => head(`GET ${PRESETS}?input=${nested(33)}`, bearer), "more than 32 levels"],
    ["10,000 items", () => json(list(10_000)), "input: must be a map"],
    ["10,001 items", () => json(list(10_001)), "more than 10000 fields and items"],
    ["Latin-1", () => Buffer.from(json('"é"'), "latin1"), "not UTF-8"],
    ["51 calls", () => head(`GET /api/trpc/${Array(51).fill("me").join()}?batch=1`, bearer), "may hold 50 calls"],
  ])("with %s is answered", async (_name, text, answer) => {
    const socket = send(text());
    await socket.shows(answer);
    socket.destroy();
  });

  test("whose body stalls is refused after 15 seconds, and its connection closed", async () => {
    const timers = jest.spyOn(globalThis, "setTimeout");
    const socket = send(`${post("content-length: 100")}{`);
    const [expire] = await eventually(() => timers.mock.calls.find(([, ms]) => ms === 15_000).slice());
    timers.mockRestore();
    expire();
    await socket.gone;
    expect(socket.received).toMatch(/^HTTP\/1.1 408[^]*must arrive within 15 seconds/);
  });

  test("in chunks of one byte is kept in few pieces until it is read, and arrives whole", async () => {
    const body = randomBytes(10_000).toString("hex");
    const chunks = `${body.replace(/./g, "1\r\n$&\r\n")}0\r\n\r\n`;
    const socket = send(head("POST /api/held", bearer, "transfer-encoding: chunked") + chunks);
    await eventually(() => expect(held[0].incoming.complete).toBe(true));
    expect(held[0].incoming.readableBuffer.length).toBeLessThan(200);
    expect(String(await buffer(held[0].incoming))).toBe(body);
    socket.destroy();
  });
});

test("an answer that nobody reads is let go after a silence", async () => {
  const socket = send(head("GET /api/held", bearer)).pause();
  const { response } = await eventually(() => (expect(held.length).toBe(1), held[0]));
  cutWhenUnread(response);
  expect(response.socket.timeout).toBe(60_000);
  response.socket.setTimeout(50);
  response.end(Buffer.alloc(32 * 1024 * 1024));
  await eventually(() => expect(response.destroyed).toBe(true));
  expect(socket.received).toBe("");
  socket.destroy();
});

test("pipelined requests are limited over all connections, and those of a closed one make room", async () => {
  const pipeline = () => send(head("GET /api/held", bearer) + head("GET /healthz").repeat(32));
  const sockets = Array.from({ length: 16 }, pipeline);
  await eventually(() => expect(held.length).toBe(16));
  await pipeline().gone;
  for (const socket of sockets) socket.destroy();
  await eventually(() => expect(held.every(({ response }) => response.destroyed)).toBe(true));
  held.length = 0;
  const socket = pipeline();
  await eventually(() => held[0].response.end());
  await eventually(() => expect(socket.received.match(/"ok"/g)).toHaveLength(32));
  socket.destroy();
});

test.each(["http", "https"])("a flood of idle %s connections keeps nobody out and cuts no user", async (scheme) => {
  const [folder, ca] = [createFolder(), await createCa("Test")];
  const { cert, key } = await ca.issue(["127.0.0.1"]);
  const tls = { TLS_CERT_FILE: folder.write(cert), TLS_KEY_FILE: folder.write(key), TLS_PORT: "0" };
  const small = await startReplica({ MAX_CONNECTIONS: "16", ...tls });
  const port = scheme === "http" ? small.port : small.tlsPort;
  const open = () => (scheme === "http" ? connect(port, "127.0.0.1") : connectTls(port, "127.0.0.1", { ca: ca.cert }));

  const user = send(head("GET /api/held", bearer), open());
  await eventually(() => expect(held.length).toBe(1));
  const silent = Array.from({ length: 10 }, () => send("", connect(port, "127.0.0.1")));
  const slow = Array.from({ length: 10 }, () => send("GET / HT", open()));
  const stillOpen = () => [...silent, ...slow].filter(({ destroyed }) => !destroyed);
  await eventually(() => expect(stillOpen().length).toBe(4));
  await send(head(`GET ${PRESETS}`, bearer), open()).shows("200 OK");
  held[0].response.end("still here");
  await user.shows("still here");
  folder.remove();
});

test("at the limit an idle connection gives way, and only when all are in use does the new one", async () => {
  const { port } = await startReplica({ MAX_CONNECTIONS: "2" });
  const ask = (path) => send(head(`GET ${path}`, bearer), connect(port, "127.0.0.1"));
  const idle = ask(PRESETS);
  await idle.shows("200 OK");
  for (const count of [1, 2]) {
    ask("/api/held");
    await eventually(() => expect(held.length).toBe(count));
  }
  await Promise.all([idle.gone, ask(PRESETS).gone]);
  expect(held.map(({ response }) => response.destroyed)).toEqual([false, false]);
});

describe("requests with no valid login", () => {
  test("share a query, which finds a real cookie among them", async () => {
    const [browser, cold] = [await rig.logIn(replica), await startReplica()];
    const junk = Array.from({ length: 200 }, () => `__Host-humr_session=${randomBytes(32).toString("base64url")}`);
    const queries = jest.spyOn(cold.database, "selectFrom");
    const outcomes = [...junk, browser.cookieHeader].map((cookie) =>
      cold.auth.authenticator.authenticate({ method: "GET", headers: { cookie } }).then(
        ({ subject }) => subject,
        ({ reason }) => reason,
      ),
    );
    expect(await Promise.all(outcomes)).toEqual([...junk.map(() => "LoginRequired"), browser.sub]);
    expect(queries.mock.calls).toEqual([["sessions"]]);
  });
});

describe("a request waits for one turn, whatever the spelling of its path", () => {
  async function ask(target, ...fields) {
    const turns = jest.spyOn(FairQueue.prototype, "turn");
    const socket = send(head(`GET ${target}`, "connection: close", ...fields));
    await socket.gone;
    const queues = turns.mock.calls.map(([key]) => key);
    turns.mockRestore();
    return { status: Number(socket.received.split(" ")[1]), queues };
  }

  test.each([
    [PRESETS, 200],
    ["/API/trpc/credentials.presets", 200],
    ["/Api/TRPC/credentials.presets", 200],
    ["/api/trpc//credentials.presets", 200],
    ["/api/trpc/x/../credentials.presets", 200],
    ["/api/trpc/%63redentials.presets", 200],
    ["/api\\trpc\\credentials.presets#", 404],
    [`http://x${PRESETS}`, 200],
    ["HTTP://x/API/trpc/credentials.presets", 200],
    [`${PRESETS}/`, 404],
    ["/api//trpc/credentials.presets", 404],
    ["/api/%74rpc/credentials.presets", 404],
    ["/api/trpc//a@b/credentials.presets", 400],
    ["/API/held", 404],
    ["/whoami", 200],
  ])("%s as its user, or as anonymous without a login", async (target, status) => {
    const sub = newUser();
    const answer = await ask(target, `authorization: Bearer ${rig.issuer.bearer(sub)}`);
    expect(answer).toEqual({ status, queues: [ownerLabel(sub)] });
    expect((await ask(target)).queues).toEqual(["anonymous"]);
  });

  test.each([
    [`/${PRESETS}`, 404],
    [`/x/..${PRESETS}`, 404],
    ["/%61pi/trpc/credentials.presets", 404],
    ["/healthz", 200],
    ["/HEALTHZ/", 200],
    ["/auth/login", 302],
    ["*", 404],
    ["http://[x/api/trpc/me", 400],
  ])("%s, which reaches no API route, as anonymous", async (target, status) => {
    expect(await ask(target, bearer)).toEqual({ status, queues: ["anonymous"] });
  });
});

test("the settings of the rates that the fair queue does without are accepted", async () => {
  const { url } = await startReplica({ ANONYMOUS_REQUESTS_PER_SECOND: "1", FAIR_REQUESTS_PER_SECOND: "1" });
  expect((await fetch(`${url}/healthz`)).status).toBe(200);
});
