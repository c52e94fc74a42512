import { once } from "node:events";
import { mkdir, mkdtemp, rm, writeFile } from "node:fs/promises";
import { get } from "node:http";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseConfig } from "@humr/lib/config";
import { requestJson } from "@humr/lib/http";
import { createCa, createFolder } from "@humr/lib/test/certificates";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { Agent } from "undici";
import WebSocket from "ws";
import { Browser, PUBLIC_URL } from "../test/browser.ts";
import { createRig } from "../test/gateway.ts";
import { gatewaySettings } from "./config.ts";

let rig, browser, webDirectory;
beforeAll(async () => {
  webDirectory = await mkdtemp(join(tmpdir(), "humr-web-"));
  await mkdir(join(webDirectory, "assets"));
  await writeFile(join(webDirectory, "index.html"), '<meta name="nonce" content="__CSP_NONCE__">');
  await writeFile(join(webDirectory, "assets/app-1234.js"), "export {};");
  await writeFile(join(webDirectory, "icon.svg"), "<svg/>");
  rig = await createRig();
  browser = new Browser(await rig.startReplica({}, { webDirectory }));
});
afterAll(async () => {
  await rig.stop();
  await rm(webDirectory, { recursive: true });
});

describe("the UI", () => {
  test("is served for any deep link, with a new style nonce each time", async () => {
    const nonces = new Set();
    for (const path of ["/", "/index.html", "/instances/a.b/logs", "/authors"]) {
      const { text, headers } = await browser.fetch(path);
      const [, nonce] = /content="(.{24})"/.exec(text);
      expect(headers["content-security-policy"]).toContain(`'nonce-${nonce}'`);
      expect(headers["cache-control"]).toBe("no-store");
      nonces.add(nonce);
    }
    expect(nonces.size).toBe(4);
  });

  test("may run only its own assets, and cannot be framed", async () => {
    const policy = (await browser.fetch("/")).headers["content-security-policy"];
    expect(policy.split(";")).toEqual(
      expect.arrayContaining(["default-src 'none'", `script-src ${PUBLIC_URL}/assets/`, "frame-ancestors 'none'"]),
    );
    expect(policy).not.toContain("unsafe");
  });

  test("has its assets cached for good, and its other files revalidated", async () => {
    expect((await browser.fetch("/assets/app-1234.js")).headers["cache-control"]).toContain("immutable");
    expect(await browser.fetch("/icon.svg")).toMatchObject({
      text: "<svg/>",
      headers: { "cache-control": "public, max-age=0" },
    });
  });

  test.each(["/assets/old.js", "/api/nothing", "/auth/nothing", "/metrics"])(
    "does not stand in for %s",
    async (path) => {
      expect(await browser.fetch(path)).toMatchObject({ status: 404, json: { error: { reason: "NotFound" } } });
    },
  );
});

test("the probes and the command line's settings need no login", async () => {
  for (const path of ["/healthz", "/readyz"]) expect((await browser.fetch(path)).json).toEqual({ status: "ok" });
  const { json } = await browser.fetch("/api/auth/config");
  expect(json).toEqual({ issuer: rig.issuer.url, clientId: "humr-cli", namespace: "agents" });
});

test("a certificate adds an HTTPS listener, which takes up its renewal", async () => {
  const folder = createFolder();
  const [before, after] = [await createCa("Before"), await createCa("After")];
  const [first, renewed] = [await before.issue(["127.0.0.1"]), await after.issue(["127.0.0.1"])];
  const files = { TLS_CERT_FILE: folder.write(first.cert), TLS_KEY_FILE: folder.write(first.key) };
  const { tlsPort } = await rig.startReplica({ ...files, TLS_PORT: "0" });
  const trusting = ({ cert }) =>
    requestJson(`https://127.0.0.1:${tlsPort}/healthz`, { dispatcher: new Agent({ connect: { ca: cert } }) });

  expect((await trusting(before)).status).toBe(200);
  await writeFile(files.TLS_CERT_FILE, renewed.cert);
  await writeFile(files.TLS_KEY_FILE, renewed.key);
  expect((await eventually(() => trusting(after))).status).toBe(200);
  folder.remove();
});

test("a request that cannot be read is the caller's fault", async () => {
  expect((await browser.fetch("/api/oauth/%ff/start")).status).toBe(400);
  const form = { logout_token: "x".repeat(40_000) };
  expect((await browser.fetch("/auth/backchannel-logout", { form })).json.error.reason).toBe("TooLarge");
  expect((await browser.fetch("/auth/backchannel-logout", { json: {} })).status).toBe(400);
});

test("an upgrade with no route is refused, but an offer of HTTP/2 is just ignored", async () => {
  const { url } = browser.replica;
  const refusal = await new Promise((resolve) => new WebSocket(`${url}/healthz`).on("error", resolve));
  expect(refusal.message).toContain("404");
  const headers = { connection: "upgrade", upgrade: "h2c" };
  const response = await new Promise((resolve) => get(`${url}/healthz`, { headers }, resolve));
  expect(response.resume().statusCode).toBe(200);
});

describe("pipelined requests", () => {
  /** Sends `count` requests behind one that is held until its response is ended. */
  async function pipeline(count) {
    const started = [];
    const route = {
      matches: (path) => path === "/held" || path === "/quick",
      async request({ url }, response) {
        started.push(response);
        if (url === "/quick") response.end("quick");
      },
    };
    const { port } = await rig.startReplica({}, { routes: () => [route] });
    const socket = connect(port, "127.0.0.1");
    const received = [];
    socket.on("data", (chunk) => received.push(chunk));
    const ask = (path) => `GET ${path} HTTP/1.1\r\nhost: x\r\n\r\n`;
    socket.write(ask("/held") + ask("/quick").repeat(count));
    return { socket, started, answers: () => received.join("").match(/quick/g) };
  }

  test("wait for their turn, and are all answered", async () => {
    const { socket, started, answers } = await pipeline(32);
    await eventually(() => expect(started).toHaveLength(1));
    started[0].end();
    await eventually(() => expect(answers()).toHaveLength(32));
    socket.destroy();
  });

  test("past the limit close the connection, and are never started", async () => {
    const { socket, started } = await pipeline(33);
    await once(socket, "close");
    expect(started).toHaveLength(1);
  });
});

test.each([
  [{ UI_CLIENT_SECRET: " " }, "UI_CLIENT_SECRET: is required"],
  [{ PUBLIC_URL: "https://example.test/humr" }, "PUBLIC_URL: must have no path"],
  [{ PUBLIC_URL: "example.test" }, "PUBLIC_URL: must be an http or https URL"],
  [{ TLS_CERT_FILE: "/tls.crt" }, "TLS_KEY_FILE: and TLS_CERT_FILE must be set together"],
  [{ DEFAULT_QUOTA: '{"instance": 1}' }, "DEFAULT_QUOTA"],
])("the settings %j are refused by name", (settings, message) => {
  expect(() => parseConfig(gatewaySettings, { ...rig.environment, ...settings })).toThrow(message);
});

test("the public URL is read as the origin that browsers will send", () => {
  const settings = { ...rig.environment, PUBLIC_URL: "HTTPS://Humr.Example.test:443/" };
  expect(parseConfig(gatewaySettings, settings).PUBLIC_URL).toBe("https://humr.example.test");
});
