import { randomBytes, randomUUID } from "node:crypto";
import { createServer as createHttpServer } from "node:http";
import { createServer as createHttpsServer } from "node:https";
import { parseConfig } from "@humr/lib/config";
import { requestJson } from "@humr/lib/http";
import { createCa, createFolder } from "@humr/lib/test/certificates";
import { startTestIssuer } from "@humr/lib/test/issuer";
import { createTestDatabase } from "@humr/lib/test/postgres";
import { createTestLogger, createTestService, eventually, listenOnLoopback } from "@humr/lib/test/support";
import { startApi } from "../src/api/start.ts";
import { startProxy } from "../src/proxy/start.ts";
import { apiSettings, maintenanceSettings, proxySettings } from "../src/settings.ts";
import { migrateStore } from "../src/store/migrate.ts";

export const newKey = () => randomBytes(32).toString("base64");

/** Every name is loopback, so no test can reach another machine. */
const resolveToLoopback = async () => ["127.0.0.1"];

/** Answers with what it received. */
export async function echo(request, response) {
  const body = Buffer.concat(await request.toArray().catch(() => [])).toString();
  const { method, url, headers } = request;
  response.setHeader("content-type", "application/json");
  response.end(JSON.stringify({ method, url, headers, body }));
}

/** A migrated database, an issuer, and one replica each of the API and the proxy, with ways to start more. */
export async function startStack(settings = {}) {
  const cleanups = [];
  const onStop = (cleanup) => cleanups.push(cleanup);
  const folder = createFolder();
  const database = await createTestDatabase();
  const issuer = await startTestIssuer();
  const [ca, destinationCa] = [await createCa("Humr test CA"), await createCa("Destination CA")];
  const serverIdentity = await destinationCa.issue(["*.example.test", "example.test", "localhost", "127.0.0.1"]);
  onStop(folder.remove);
  onStop(issuer.close);

  const environment = {
    PORT: "0",
    DATABASE_URL: database.serverUrl,
    DATABASE_SERVER_ROLE: database.serverRole,
    SECRET_ENCRYPTION_KEY: newKey(),
    OAUTH_ISSUER: issuer.url,
    PROXY_URL: "http://humr-proxy.example.test:10255",
    CA_CERT_FILE: folder.write(ca.cert),
    CA_KEY_FILE: folder.write(ca.key()),
    EXTRA_CA_FILE: folder.write(destinationCa.cert),
    ALLOWED_PRIVATE_DESTINATIONS: "*.example.test example.test localhost",
    ...settings,
  };
  const maintenance = (more = {}) =>
    parseConfig(maintenanceSettings, { ...environment, DATABASE_URL: database.ownerUrl, ...more });

  async function start(schema, run, more) {
    const service = createTestService();
    onStop(() => service.stop());
    const variables = { ...environment, ...more };
    const started = await run(parseConfig(schema(variables), variables), service);
    const metric = async (name) => (await service.metrics.getSingleMetric(name).get()).values[0].value;
    return { ...started, service, metric, url: `http://127.0.0.1:${started.port}` };
  }

  const stack = {
    folder,
    database,
    issuer,
    ca,
    destinationCa,
    serverIdentity,
    environment,
    maintenance,
    onStop,
    api: undefined,
    proxy: undefined,
    startApi: (more = {}) => start(apiSettings, startApi, more),

    async startProxy(more = {}, resolve = resolveToLoopback) {
      const proxy = await start(proxySettings, (config, service) => startProxy(config, service, resolve), more);
      await eventually(async () => {
        if (!(await proxy.metric("humr_proxy_cache_trusted")))
          throw new Error("The proxy is not listening for changes");
      });
      return { ...proxy, ca: ca.cert };
    },

    /** Calls the API as the bearer of these claims: `call("POST /secrets", body)` gives `{status, json, text}`. */
    client(claims, api = undefined) {
      const token = issuer.sign({ aud: "onecli", exp: Math.floor(Date.now() / 1000) + 3600, ...claims });
      const call = (route, json = undefined) => {
        const [method, path] = route.split(" ");
        const headers = { authorization: `Bearer ${token}` };
        return requestJson(`${(api ?? stack.api).url}/api${path}`, { method, json, headers, timeoutMs: 40_000 });
      };
      /** The body of a call that must succeed. */
      const must = async (route, body = undefined) => {
        const { status, json, text } = await call(route, body);
        if (status >= 300) throw new Error(`${route} answered ${status} ${text}`);
        return json;
      };
      return { token, call, must };
    },

    registrar: (api = undefined) =>
      stack.client({ sub: "operator", resource_access: { onecli: { roles: ["registrar"] } } }, api),

    /** A new user with one registered agent. */
    async user(sub = randomUUID()) {
      const client = stack.client({ sub });
      async function addAgent(identifier = randomBytes(16).toString("hex")) {
        const { id, accessToken } = await stack
          .registrar()
          .must("POST /registrar/agents/register", { owner: sub, identifier });
        return { id, identifier, token: accessToken };
      }
      const addSecret = (fields) =>
        client.must("POST /secrets", { name: "key", value: "s3cret", access: { allAgents: true }, ...fields });
      const addRule = (fields) => client.must("POST /rules", { name: "rule", hostPattern: "*", ...fields });
      return { ...client, sub, addAgent, addSecret, addRule, agent: await addAgent() };
    },

    /** A server for agents to call. `seen` collects its requests. */
    async destination(handler = echo, { secure = true, name = "api.example.test", identity = serverIdentity } = {}) {
      const seen = [];
      const server = secure ? createHttpsServer(identity) : createHttpServer();
      server.on("request", (request, response) => {
        seen.push({ method: request.method, url: request.url, headers: request.headers });
        handler(request, response);
      });
      const { port, close } = await listenOnLoopback(server);
      onStop(close);
      return {
        server,
        seen,
        port,
        close,
        host: `${name}:${port}`,
        url: `${secure ? "https" : "http"}://${name}:${port}`,
      };
    },

    async stop() {
      for (const cleanup of cleanups.reverse()) await cleanup();
    },
  };
  await migrateStore(maintenance(), createTestLogger());
  stack.api = await stack.startApi();
  stack.proxy = await stack.startProxy();
  return stack;
}
