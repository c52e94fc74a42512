import { once } from "node:events";
import { createServer } from "node:http";
import { CHANNEL } from "@humr/lib/kube/exec";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";
import WebSocket, { WebSocketServer } from "ws";
import { attach } from "./terminal-link.ts";

const KIB = 1024;
let listener, server, browser, client, shell, pod, shown, status;

async function openPair() {
  const near = new WebSocket(listener.url);
  const [[far]] = await Promise.all([once(server, "connection"), once(near, "open")]);
  return [near, far].map((socket) => socket.on("error", () => undefined));
}

beforeEach(async () => {
  const http = createServer();
  [server, listener] = [new WebSocketServer({ server: http }), await listenOnLoopback(http)];
  [[browser, client], [shell, pod]] = [await openPair(), await openPair()];
  shown = 0;
  browser.on("message", (data) => (shown += data.length));
  for (const socket of [client, shell]) socket.pause();
  status = attach(client, shell, { cols: 80, rows: 24 }).catch(({ message }) => message);
});
afterEach(async () => {
  for (const socket of [browser, shell]) socket.terminate();
  await listener.close();
});

function print(kibibytes) {
  const frame = Buffer.concat([Buffer.of(CHANNEL.stdout), Buffer.alloc(32 * KIB)]);
  for (let sent = 0; sent < kibibytes; sent += 32) pod.send(frame);
}
const acknowledge = (bytes) => browser.send(JSON.stringify({ type: "ack", bytes }));

/** Resolves once a key that is typed now has reached the pod. */
async function typeKey() {
  const arrived = new Promise((resolve) => pod.on("message", (data) => data[0] === CHANNEL.stdin && resolve()));
  browser.send(Buffer.from("\x03"));
  await arrived;
}

test("output waits for a client's acknowledgements, while its keys still pass", async () => {
  acknowledge(0);
  await typeKey();
  print(4096);
  await eventually(() => expect([shown >= 256 * KIB, shell.isPaused]).toEqual([true, true]));
  await typeKey();
  expect(shown).toBeLessThan(512 * KIB);

  browser.on("message", (data) => acknowledge(data.length));
  acknowledge(shown);
  pod.send(Buffer.from("\x03done"));
  expect(await status).toBe("done");
  await eventually(() => expect(shown).toBe(4096 * KIB));
});

test("a client that never acknowledges gets output at the pace at which it reads", async () => {
  browser.pause();
  print(32 * KIB);
  await eventually(() => expect(shell.isPaused).toBe(true));
  expect(client.bufferedAmount).toBeLessThan(512 * KIB);
  browser.resume();
  await eventually(() => expect(shown).toBe(32 * KIB * KIB));
});

test("a long paste that the shell echoes does not wait for the acknowledgements behind it", async () => {
  pod.on("message", (data) => {
    if (data[0] !== CHANNEL.stdin) return;
    pod.pause();
    pod.send(Buffer.concat([Buffer.of(CHANNEL.stdout), data.subarray(1)]), () => pod.resume());
  });
  browser.on("message", (data) => acknowledge(data.length));
  acknowledge(0);
  for (let count = 0; count < 512; count++) browser.send(Buffer.alloc(64 * KIB));
  await eventually(() => expect(shown).toBe(32 * KIB * KIB));
});

test.each(['{"type":"ack","bytes":-1}', '{"type":"resize","cols":0,"rows":1}', "ls"])("%s is refused", async (text) => {
  browser.send(text);
  expect(await status).toContain("must be a resize or an ack");
});
