import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { fetchAbsolute, fetchThrough } from "../../test/agent.ts";
import { echo, startStack } from "../../test/stack.ts";

let stack, destination;
beforeAll(async () => {
  stack = await startStack();
  destination = await stack.destination();
});
afterAll(() => stack.stop());

/** What the destination received. */
const received = async ({ token }, path = "/", options = {}, { url } = destination) =>
  (await fetchThrough(stack.proxy, token, url + path, options)).json;

test("each agent's request carries its own owner's credential, and only if granted", async () => {
  const [alice, bob] = [await stack.user(), await stack.user()];
  const ungranted = await alice.addAgent();
  const access = { agentIdentifiers: [alice.agent.identifier] };
  await alice.addSecret({ hostPattern: destination.host, value: "alice's", access });
  await bob.addSecret({ hostPattern: destination.host, value: "bob's" });
  const options = { headers: { authorization: "Bearer humr:sentinel" } };

  expect((await received(alice.agent, "/", options)).headers.authorization).toBe("Bearer alice's");
  expect((await received(bob.agent, "/", options)).headers.authorization).toBe("Bearer bob's");
  expect((await received(await bob.addAgent())).headers.authorization).toBe("Bearer bob's");
  expect((await received(ungranted, "/", options)).headers.authorization).toBe("Bearer humr:sentinel");
});

const basic = (login) => `Basic ${Buffer.from(login).toString("base64")}`;

test.each([
  [
    "a header",
    { injectionConfig: { headerName: "X-Key", valueFormat: "v={value}" }, value: "a$&b" },
    { "x-key": "v=a$&b" },
  ],
  [
    "Basic authentication",
    { injectionConfig: { basicUsername: "me" }, value: "pä:ss" },
    { authorization: basic("me:pä:ss") },
  ],
  ["a pasted value", { value: "  s3cret\r\n" }, { authorization: "Bearer s3cret" }],
  ["an Anthropic key", { type: "anthropic" }, { "x-api-key": "s3cret", authorization: undefined }],
  [
    "an Anthropic token",
    { type: "anthropic", value: "sk-ant-oat1" },
    { authorization: "Bearer sk-ant-oat1", "x-api-key": undefined },
  ],
  ["an OpenAI key", { type: "openai" }, { authorization: "Bearer s3cret" }],
  ["a Google key", { type: "google" }, { "x-goog-api-key": "s3cret" }],
  ["a GitHub token for git", { type: "github" }, { authorization: basic("x-access-token:s3cret") }],
])("injects %s", async (_name, fields, expected) => {
  const user = await stack.user();
  await user.addSecret({ hostPattern: destination.host, ...fields });
  const { headers } = await received(user.agent, "/", { headers: { Authorization: "mine", "X-API-Key": "mine" } });
  for (const [name, value] of Object.entries(expected)) expect(headers[name]).toBe(value);
});

test("a query parameter replaces the agent's own, and is hidden where a redirect repeats it", async () => {
  const redirecting = await stack.destination((request, response) => {
    response.writeHead(301, { location: request.url.replace("?", "/?") }).end();
  });
  const user = await stack.user();
  await user.addSecret({ hostPattern: redirecting.host, value: "a&b c", injectionConfig: { paramName: "key" } });
  const { headers } = await fetchThrough(stack.proxy, user.agent.token, `${redirecting.url}/dir?k%65y=1&q=a+b&key=2`);
  expect(redirecting.seen.map(({ url }) => url)).toEqual(["/dir?q=a+b&key=a%26b%20c"]);
  expect(headers.location).toBe("/dir/?q=a+b&key=humr:sentinel");
});

test("the most specific match wins each header, whatever the order of creation", async () => {
  const user = await stack.user();
  const { host, port } = destination;
  await user.addSecret({ hostPattern: host, pathPattern: "/v1/admin/*", value: "admin" });
  await user.addSecret({ hostPattern: host, pathPattern: "/v1/*", value: "v1" });
  await user.addSecret({ hostPattern: host, value: "host" });
  await user.addSecret({ hostPattern: `*.example.test:${port}`, pathPattern: "/v1/admin/users", value: "wildcard" });
  await user.addSecret({ hostPattern: host, value: "second", injectionConfig: { headerName: "X-App-Key" } });
  const sent = async (path, to = destination) => (await received(user.agent, path, {}, to)).headers;

  expect(await sent("/v1/admin/users")).toMatchObject({ authorization: "Bearer admin", "x-app-key": "second" });
  expect((await sent("/v1?x=1")).authorization).toBe("Bearer v1");
  expect((await sent("/v10")).authorization).toBe("Bearer host");
  expect((await sent("/v1/admin/../../other")).authorization).toBe("Bearer host");
  expect((await sent("/v1/admin/users", { url: `https://b.example.test:${port}` })).authorization).toBe(
    "Bearer wildcard",
  );
});

test("a credential goes to no other port or host, whatever the Host header says", async () => {
  const user = await stack.user();
  const other = await stack.destination();
  await user.addSecret({ hostPattern: destination.host });
  await user.addSecret({ hostPattern: "api.example.test", value: "for port 443" });
  const headers = { host: destination.host };
  const elsewhere = { url: `https://other.example.test:${destination.port}` };

  expect((await received(user.agent, "/", { headers }, other)).headers).toEqual({
    host: other.host,
    connection: "keep-alive",
  });
  expect((await received(user.agent, "/", { headers }, elsewhere)).headers).not.toHaveProperty("authorization");
  expect((await received(user.agent, "/", { headers: { host: "other.example.test" } })).headers).toMatchObject({
    host: destination.host,
    authorization: "Bearer s3cret",
  });
});

test("a redirect is handed back, not followed", async () => {
  const user = await stack.user();
  const next = await stack.destination();
  const first = await stack.destination((_request, response) => response.writeHead(307, { location: next.url }).end());
  await user.addSecret({ hostPattern: first.host });
  const { status, headers } = await fetchThrough(stack.proxy, user.agent.token, first.url);
  expect([status, headers.location, next.seen]).toEqual([307, next.url, []]);
  expect(first.seen[0].headers.authorization).toBe("Bearer s3cret");
});

test.each([
  ["in absolute form", fetchAbsolute],
  ["inside a tunnel", fetchThrough],
])("plain HTTP %s gets a credential only if it allows that", async (_name, send) => {
  const plain = await stack.destination(echo, { secure: false });
  const user = await stack.user();
  await user.addSecret({ hostPattern: plain.host });
  await user.addSecret({ hostPattern: plain.host, allowPlainHttp: true, injectionConfig: { headerName: "X-Plain" } });
  const { json } = await send(stack.proxy, user.agent.token, `${plain.url}/a?b`, { method: "POST", body: "hello" });
  expect(json).toEqual({
    method: "POST",
    url: "/a?b",
    body: "hello",
    headers: { host: plain.host, connection: "keep-alive", "content-length": "5", "x-plain": "s3cret" },
  });
});

test("an https URL in absolute form is fetched over verified TLS, with the credential", async () => {
  const user = await stack.user();
  await user.addSecret({ hostPattern: destination.host });
  const { json } = await fetchAbsolute(stack.proxy, user.agent.token, destination.url);
  expect(json.headers).toEqual({ host: destination.host, connection: "keep-alive", authorization: "Bearer s3cret" });
});

test.each([
  ["another name", () => stack.destinationCa.issue(["other.example.test"])],
  ["an unknown issuer", () => stack.ca.issue(["api.example.test"])],
])("a server with a certificate for %s receives nothing", async (_name, issue) => {
  const impostor = await stack.destination(echo, { identity: await issue() });
  const user = await stack.user();
  await user.addSecret({ hostPattern: impostor.host });
  for (const headers of [{}, { expect: "100-continue" }]) {
    const { status, json } = await fetchThrough(stack.proxy, user.agent.token, impostor.url, { headers });
    expect([status, json.error, impostor.seen]).toEqual([502, "bad_certificate", []]);
  }
});

test("TRACE, which echoes the request, gets no credential", async () => {
  const user = await stack.user();
  await user.addSecret({ hostPattern: destination.host });
  expect((await received(user.agent, "/", { method: "TRACE" })).headers).not.toHaveProperty("authorization");
  expect((await received(user.agent, "/", { method: "OPTIONS" })).headers).toHaveProperty("authorization");
});

test("an expired secret is not sent, and the agent is told why", async () => {
  const user = await stack.user();
  const now = Math.floor(Date.now() / 1000);
  for (const [path, expiresAt] of [
    ["/old", now - 1],
    ["/new", now + 600],
  ]) {
    await user.addSecret({
      hostPattern: destination.host,
      pathPattern: path,
      injectionConfig: { headerName: "X-Key", expiresAt },
    });
  }
  expect(await received(user.agent, "/old")).toMatchObject({ error: "credential_expired" });
  expect((await received(user.agent, "/new")).headers["x-key"]).toBe("s3cret");
});
