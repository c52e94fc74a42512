import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { startTestIssuer } from "@humr/lib/test/issuer";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";
import { configWith } from "../test/world.ts";
import { Registrar } from "./registrar.ts";

const AGENT = { owner: { subject: "f:ldap:alice" }, key: "abc", name: "notes" };
let issuer, server, calls, faults;

beforeAll(async () => {
  const client = {
    client_id: "humr-operator",
    client_secret: "secret",
    grant_types: ["client_credentials"],
    redirect_uris: [],
    response_types: [],
  };
  issuer = await startTestIssuer({
    clients: [client],
    features: { clientCredentials: { enabled: true } },
    ttl: { ClientCredentials: 300 },
  });
  server = await listenOnLoopback(
    createServer(async (request, response) => {
      calls.push({ token: request.headers.authorization, body: await json(request) });
      response.writeHead(faults.shift() ?? 200).end(JSON.stringify({ id: "1", accessToken: "token", env: {} }));
    }),
  );
});
beforeEach(() => ([calls, faults] = [[], []]));
afterAll(() => Promise.all([issuer.close(), server.close()]));

const createRegistrar = (beforeWrite = () => undefined) =>
  new Registrar(configWith({ OAUTH_ISSUER: issuer.url, ONECLI_URL: server.url }), beforeWrite);

test("one token serves many calls, and a 401 gets one new one", async () => {
  const registrar = createRegistrar();
  await Promise.all([registrar.register(AGENT), registrar.register(AGENT)]);
  faults.push(401);
  await registrar.register(AGENT);
  expect(calls.map(({ token }) => token === calls[0].token)).toEqual([true, true, true, false]);
  expect(calls[0].body).toEqual({ owner: "f:ldap:alice", identifier: "abc", name: "notes" });
});

test("an outage fails calls without sending them, and ends by itself; one refused call is no outage", async () => {
  const registrar = createRegistrar();
  faults.push(400, 503);
  await expect(registrar.register(AGENT)).rejects.toThrow("answered 400");
  await expect(registrar.register(AGENT)).rejects.toThrow("Cannot reach");
  await expect(registrar.register(AGENT)).rejects.toThrow("Cannot reach");
  expect(calls).toHaveLength(2);
  expect(await eventually(() => registrar.register(AGENT))).toMatchObject({ accessToken: "token" });
});

test("a deposed leader sends nothing", async () => {
  const registrar = createRegistrar(() => {
    throw new Error("deposed");
  });
  await expect(registrar.remove(AGENT)).rejects.toMatchObject({ cause: { message: "deposed" } });
  expect(calls).toEqual([]);
});
