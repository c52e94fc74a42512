import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { listenOnLoopback } from "@humr/lib/test/support";
import { request } from "undici";
import WebSocket, { WebSocketServer } from "ws";
import { createRig, newUser } from "../../test/gateway.ts";
import { Pools } from "./pools.ts";
import { runtimeRoute } from "./runtime.ts";
import { Visits } from "./visits.ts";

const PREFIX = "/api/instances/notes";
let rig, replica, runtime, pod, serve, authorization;

beforeAll(async () => {
  const server = createServer((incoming, response) => serve(incoming, response));
  new WebSocketServer({ server }).on("connection", (socket, { url, headers }) =>
    socket.send(JSON.stringify({ url, headers })),
  );
  runtime = await listenOnLoopback(server);
  rig = await createRig();
  const routes = ({ authenticator, service }) => {
    const pools = new Pools(async (asked) => asked);
    service.onStop(() => pools.close());
    return [runtimeRoute({ visits: new Visits(authenticator, 8, service), pools, agents: { reach: async () => pod } })];
  };
  replica = await rig.startReplica({}, { routes });
});
afterAll(() => Promise.all([rig.stop(), runtime.close()]));

beforeEach(() => {
  pod = { uid: randomUUID(), origin: "http://127.0.0.1:1", runtimeOrigin: runtime.url };
  authorization = `Bearer ${rig.issuer.bearer(newUser())}`;
  serve = async (incoming, response) =>
    response.end(JSON.stringify({ url: incoming.url, headers: incoming.headers, body: await text(incoming) }));
});

const call = (path, { headers, ...options } = {}) =>
  request(replica.url + PREFIX + path, { ...options, headers: { authorization, ...headers } });

test("a request reaches the runtime's port with its conditions, and with nothing of the user's", async () => {
  const headers = { "if-match": '"a"', cookie: "theme=dark", "user-agent": "Laptop" };
  const { body } = await call("/files/a%20b?to=c", { method: "PUT", body: "new", headers });
  expect(await body.json()).toEqual({
    url: "/files/a%20b?to=c",
    body: "new",
    headers: { host: new URL(runtime.url).host, connection: "keep-alive", "content-length": "3", "if-match": '"a"' },
  });
  expect((await call("/files/", { headers: { authorization: "" } })).statusCode).toBe(401);
});

test("so does a socket", async () => {
  const socket = new WebSocket(`${replica.url}${PREFIX}/terminals/a?cols=9`, { headers: { authorization } });
  const { url, headers } = JSON.parse((await once(socket, "message"))[0]);
  socket.terminate();
  expect([url, headers.authorization]).toEqual(["/terminals/a?cols=9", undefined]);
});

test.each([
  ["text/html", "inline", "attachment"],
  ["image/svg+xml", undefined, "attachment"],
  ["text/javascript", "attachment; filename=a.js", "attachment; filename=a.js"],
  [["application/json", "text/html"], ["attachment; a=b", "inline"], "attachment"],
])("a browser neither runs nor follows an answer of type %j", async (type, disposition, named) => {
  const hostile = {
    location: "https://example.com/",
    link: "<https://example.com/>; rel=preload",
    refresh: "0",
    "set-cookie": "a=1",
    "content-encoding": "gzip",
  };
  serve = (_request, response) =>
    response
      .writeHead(302, { ...hostile, "content-type": type, ...(disposition && { "content-disposition": disposition }) })
      .end("<script>");
  const { headers, body } = await call("/files/page");
  expect(await body.text()).toBe("<script>");
  expect(Object.keys(headers).filter((name) => name in hostile)).toEqual([]);
  expect(headers).toMatchObject({
    "content-type": "application/octet-stream",
    "content-disposition": named,
    "x-content-type-options": "nosniff",
    "content-security-policy": expect.stringMatching(/^sandbox; default-src 'none'/),
  });
});

test("a pod without the runtime says so at once", async () => {
  pod.runtimeOrigin = undefined;
  const { statusCode, body } = await call("/runtime");
  expect([statusCode, (await body.json()).error.message]).toEqual([
    404,
    expect.stringContaining("does not turn the runtime on"),
  ]);
});
