import { createServer } from "node:http";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { Agent } from "undici";
import { listenOnLoopback } from "../test/support.ts";
import { requestJson } from "./http.ts";

const answers = {
  "/fine": (response) => response.end('{"a": 1}'),
  "/moved": (response) => response.writeHead(302, { location: "/fine" }).end("elsewhere"),
  "/silent": () => undefined,
  "/stalls": (response) => response.write("{"),
};
let server;

beforeAll(async () => {
  server = await listenOnLoopback(createServer((request, response) => answers[request.url](response)));
});
afterAll(() => server.close());

test("gives any status, and follows no redirect", async () => {
  await expect(requestJson(`${server.url}/fine`)).resolves.toMatchObject({ status: 200, json: { a: 1 } });
  await expect(requestJson(`${server.url}/moved`)).resolves.toEqual({
    status: 302,
    text: "elsewhere",
    json: undefined,
  });
});

test("refuses a body past the bound", async () => {
  await expect(requestJson(`${server.url}/fine`, { maxBytes: 8 })).resolves.toMatchObject({ status: 200 });
  await expect(requestJson(`${server.url}/fine`, { maxBytes: 7 })).rejects.toThrow("larger than 7 bytes");
});

test.each([
  ["connecting", "/fine", new Agent({ connect: () => undefined })],
  ["waiting for headers", "/silent", undefined],
  ["reading the body", "/stalls", undefined],
])("the deadline holds while %s", async (_phase, path, dispatcher) => {
  await expect(requestJson(server.url + path, { timeoutMs: 200, dispatcher })).rejects.toThrow(/timeout/i);
});
