import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { connect } from "node:net";
import { requestJson } from "@humr/lib/http";
import { createCa, createFolder } from "@humr/lib/test/certificates";
import { createTestService, listenOnLoopback } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { createProviderDispatcher } from "./dispatcher.ts";

const [service, folder] = [createTestService(), createFolder()];
let provider, proxy, EXTRA_CA_FILE, tunnels;
beforeAll(async () => {
  const ca = await createCa("Company");
  EXTRA_CA_FILE = folder.write(ca.cert);
  const answer = (_request, response) => response.end("{}");
  provider = await listenOnLoopback(createTlsServer(await ca.issue(["127.0.0.1"]), answer), "https");
  proxy = await listenOnLoopback(
    createServer().on("connect", (_request, socket) => {
      tunnels++;
      socket.on("error", () => undefined).write("HTTP/1.1 200 OK\r\n\r\n");
      socket.pipe(connect(provider.port, "127.0.0.1").on("error", () => undefined)).pipe(socket);
    }),
  );
});
afterAll(async () => {
  await service.stop();
  await Promise.all([provider.close(), proxy.close()]);
  folder.remove();
});

async function call(settings) {
  tunnels = 0;
  const dispatcher = await createProviderDispatcher({ UPSTREAM_PROXY_BYPASS: [], ...settings }, service);
  return { status: (await requestJson(provider.url, { dispatcher })).status, tunnels };
}

test("a provider under the company's CA is trusted only with EXTRA_CA_FILE", async () => {
  await expect(call({})).rejects.toThrow("certificate");
  expect(await call({ EXTRA_CA_FILE })).toEqual({ status: 200, tunnels: 0 });
});

test("the company's proxy is used, except for the hosts that bypass it", async () => {
  const settings = { EXTRA_CA_FILE, UPSTREAM_PROXY_URL: proxy.url };
  expect(await call(settings)).toEqual({ status: 200, tunnels: 1 });
  expect(await call({ ...settings, UPSTREAM_PROXY_BYPASS: ["127.0.0.1"] })).toEqual({ status: 200, tunnels: 0 });
});
