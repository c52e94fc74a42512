/** Every destination here is a server of the test's own, on loopback. */
import { randomBytes, X509Certificate } from "node:crypto";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { connect } from "node:net";
import { createCa } from "@humr/lib/test/certificates";
import { listenOnLoopback } from "@humr/lib/test/support";
import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { fetchAbsolute, fetchThrough, openTunnel } from "../../test/agent.ts";
import { echo, startStack } from "../../test/stack.ts";

let stack, user, token, destination;
beforeAll(async () => {
  stack = await startStack();
  user = await stack.user();
  ({ token } = user.agent);
  destination = await stack.destination();
  await user.addSecret({ hostPattern: destination.host });
});
afterAll(() => stack.stop());

test("a private destination is refused in every spelling, until an administrator allows it", async () => {
  const plain = await stack.destination(echo, { secure: false });
  const closed = await stack.startProxy({ ALLOWED_PRIVATE_DESTINATIONS: "" });
  const open = await stack.startProxy({ ALLOWED_PRIVATE_DESTINATIONS: "127.0.0.1/32" });
  const hosts = ["127.0.0.1", "2130706433", "0x7f.1", "[::ffff:127.0.0.1]", "LocalHost.", "rebound.example.test"];
  const urls = hosts.map((host) => `http://${host}:${plain.port}`);
  for (const url of urls) expect((await fetchAbsolute(closed, token, url)).json.error).toBe("private_destination");
  await expect(openTunnel(closed, token, urls[0])).rejects.toThrow("403");
  expect((await fetchThrough(closed, token, urls.at(-1), { headers: { expect: "100-continue" } })).status).toBe(403);
  expect(plain.seen).toEqual([]);
  for (const url of urls) expect((await fetchAbsolute(open, token, url)).status).toBe(200);
});

test("the address that was checked is the one dialled", async () => {
  const answers = [["127.0.0.1"], ["127.0.0.2"]];
  const proxy = await stack.startProxy({ ALLOWED_PRIVATE_DESTINATIONS: "127.0.0.1/32" }, async () => answers.shift());
  const plain = await stack.destination((_request, response) => response.setHeader("connection", "close").end(), {
    secure: false,
  });
  expect([(await fetchAbsolute(proxy, token, plain.url)).status, answers.length]).toEqual([200, 1]);
  expect((await fetchAbsolute(proxy, token, plain.url)).json.error).toBe("private_destination");
});

test("the API cannot be reached, even where its host is allowed", async () => {
  const url = `http://localhost:${stack.api.port}/api/health`;
  const proxy = await stack.startProxy({
    API_PORT: String(stack.api.port),
    ALLOWED_PRIVATE_DESTINATIONS: "localhost,127.0.0.0/8",
  });
  expect((await fetchAbsolute(proxy, token, url)).json.error).toBe("private_destination");
  expect((await fetchAbsolute(proxy, token, url.replace("localhost", "127.0.0.1"))).status).toBe(403);
  // A proxy that takes the API to be on another port shows that nothing else is in the way.
  expect((await fetchAbsolute(stack.proxy, token, url)).json.status).toBe("ok");
});

test("agents share no connection to a destination", async () => {
  const { url } = await stack.destination((request, response) => response.end(String(request.socket.remotePort)));
  const portOf = async ({ agent }) => (await fetchThrough(stack.proxy, agent.token, url)).text;
  const first = await portOf(user);
  const others = [await portOf(user), await portOf({ agent: await user.addAgent() }), await portOf(await stack.user())];
  expect(others.map((port) => port === first)).toEqual([true, false, false]);
});

async function startCorporateProxy(scheme) {
  const asked = [];
  const server =
    scheme === "https" ? createHttpsServer(await stack.destinationCa.issue(["127.0.0.1"])) : createHttpServer();
  server.on("connect", ({ url, headers }, socket) => {
    if (headers["proxy-authorization"] !== `Basic ${btoa("corp:p@ss")}`) return socket.end("HTTP/1.1 407 No\r\n\r\n");
    asked.push(url);
    const onward = connect(destination.port, "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
    socket
      .on("error", () => undefined)
      .on("close", () => onward.destroy())
      .pipe(onward)
      .on("error", () => undefined)
      .pipe(socket);
  });
  const { port, close } = await listenOnLoopback(server);
  stack.onStop(close);
  return { asked, url: `${scheme}://corp:p%40ss@127.0.0.1:${port}` };
}

test.each([
  ["the checked address", "http", {}, ["127.0.0.1"]],
  ["the checked address, over TLS", "https", {}, ["127.0.0.1"]],
  ["the name, if it resolves names", "http", { UPSTREAM_PROXY_RESOLVES_NAMES: "true" }, ["api.example.test"]],
  ["nothing, for a bypassed host", "http", { UPSTREAM_PROXY_BYPASS: "*.example.test" }, []],
])("an upstream proxy is asked for %s", async (_name, scheme, settings, hosts) => {
  const corporate = await startCorporateProxy(scheme);
  const proxy = await stack.startProxy({ UPSTREAM_PROXY_URL: corporate.url, ...settings });
  expect((await fetchThrough(proxy, token, destination.url)).json.headers.authorization).toBe("Bearer s3cret");
  expect((await fetchThrough(proxy, token, `https://unlisted.test:${destination.port}`)).status).toBe(403);
  expect(corporate.asked).toEqual(hosts.map((host) => `${host}:${destination.port}`));
  await proxy.service.stop();
});

test("a large body passes an upstream proxy whole, in both directions", async () => {
  const proxy = await stack.startProxy({ UPSTREAM_PROXY_URL: (await startCorporateProxy("http")).url });
  const body = randomBytes(2_000_000).toString("hex");
  expect((await fetchThrough(proxy, token, destination.url, { method: "POST", body })).json.body === body).toBe(true);
  await proxy.service.stop();
});

test("an upstream proxy's refusal is reported without its password", async () => {
  const { url } = await startCorporateProxy("http");
  const proxy = await stack.startProxy({ UPSTREAM_PROXY_URL: url.replace("p%40ss", "wrong") });
  const { status, json } = await fetchThrough(proxy, token, destination.url);
  expect([status, json.message]).toEqual([502, "api.example.test gave no usable answer (UPSTREAM_PROXY_407)"]);
});

const RSA = { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256", modulusLength: 2048, publicExponent: Uint8Array.of(1, 0, 1) };

test.each([
  ["RSA in PKCS#1", RSA, "pkcs1"],
  ["P-384 in SEC1", { name: "ECDSA", namedCurve: "P-384", hash: "SHA-384" }, "sec1"],
  ["Ed25519 in PKCS#8", { name: "Ed25519" }, "pkcs8"],
])("with both CAs in the bundle, agents trust the old one and a new one of %s", async (_name, algorithm, format) => {
  const next = await createCa("Next CA", { algorithm });
  // As Notepad saves it, with the key in the same file.
  const file = stack.folder.write(
    Buffer.from(`\ufeff${next.cert}${next.key(format)}`.replaceAll("\n", "\r\n"), "utf16le"),
  );
  const api = await stack.startApi({ CA_OTHER_CERTS_FILE: file });
  const ca = await (await fetch(`${api.url}/api/gateway/ca`)).text();
  expect(ca).not.toContain("PRIVATE");
  const proxy = await stack.startProxy({ CA_CERT_FILE: file, CA_KEY_FILE: file });
  for (const { port } of [stack.proxy, proxy])
    expect((await fetchThrough({ port, ca }, token, destination.url)).status).toBe(200);
  await expect(fetchThrough({ ...proxy, ca: stack.ca.cert }, token, destination.url)).rejects.toThrow(/certificate/);
  await Promise.all([api.service.stop(), proxy.service.stop()]);
});

test("a leaf names its host alone, a long one too, and cannot sign", async () => {
  const host = `${"a".repeat(63)}.example.test`;
  const tunnel = await openTunnel(stack.proxy, token, `https://${host}:443`);
  const leaf = new X509Certificate(tunnel.socket.getPeerCertificate().raw);
  tunnel.close();
  expect([leaf.subjectAltName, leaf.ca, leaf.keyUsage]).toEqual([`DNS:${host}`, false, ["1.3.6.1.5.5.7.3.1"]]);
});

test("a CA that cannot work stops the start, naming the setting", async () => {
  const { write } = stack.folder;
  const expired = await createCa("Old CA", { notAfter: new Date(Date.now() - 1000) });
  const pair = ({ cert, key }) => ({ CA_CERT_FILE: write(cert), CA_KEY_FILE: write(key) });
  for (const [settings, reason] of [
    [{ CA_KEY_FILE: write(expired.key()) }, "CA_KEY_FILE is not the key"],
    [{ CA_KEY_FILE: write("junk") }, "CA_KEY_FILE holds no"],
    [{ CA_CERT_FILE: write(stack.ca.cert.slice(0, 200)) }, "CA_CERT_FILE holds a damaged"],
    [{ EXTRA_CA_FILE: `${stack.folder.path}/missing` }, "EXTRA_CA_FILE cannot be read"],
    [pair(stack.serverIdentity), "not a CA"],
    [pair({ cert: expired.cert, key: expired.key() }), "expired"],
  ]) {
    await expect(stack.startProxy(settings)).rejects.toThrow(reason);
  }
});
