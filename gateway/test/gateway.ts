import { randomBytes, randomUUID } from "node:crypto";
import { newInstanceKey, newInstanceName } from "@humr/crds/names";
import { parseConfig } from "@humr/lib/config";
import { createTestDatabase } from "@humr/lib/test/postgres";
import { createTestService, eventually } from "@humr/lib/test/support";
import { expect } from "@jest/globals";
import { WebSocketServer } from "ws";
import { createAuth } from "../src/auth/auth.ts";
import { Changes } from "../src/changes.ts";
import { gatewaySettings } from "../src/config.ts";
import { startDatabase } from "../src/database.ts";
import { notFound } from "../src/errors.ts";
import { listen } from "../src/http/server.ts";
import { Admission } from "../src/limits/admission.ts";
import { Limits } from "../src/limits/limits.ts";
import { OnecliClient } from "../src/onecli/client.ts";
import { createGatewayApp } from "../src/start.ts";
import { Browser, PUBLIC_URL } from "./browser.ts";
import { startLoginIssuer } from "./login-issuer.ts";

export const newUser = () => `user-${randomUUID()}`;

/** An issuer and a database, on which to start replicas of all of the gateway that needs no Kubernetes. */
export async function createRig() {
  const [issuer, database] = [await startLoginIssuer(), await createTestDatabase()];
  const replicas = [];
  const environment = {
    PORT: "0",
    PUBLIC_URL,
    OAUTH_ISSUER: issuer.url,
    UI_CLIENT_SECRET: "ui-secret",
    API_CLIENT_SECRET: "api-secret",
    ONECLI_URL: issuer.url,
    DATABASE_URL: database.ownerUrl,
    SECRET_ENCRYPTION_KEY: randomBytes(32).toString("base64"),
    AGENTS_NAMESPACE: "agents",
  };
  const rig = {
    issuer,
    database,
    environment,
    suspended: new Set(),
    instances: [],
    /** Gives the user an instance, as far as credentials and rules need one: an id and a key. */
    addInstance(sub) {
      const instance = { sub, id: newInstanceName(), key: newInstanceKey() };
      rig.instances.push(instance);
      return instance;
    },
    /** `routes` is given the replica's services, and returns further raw routes. */
    async startReplica(settings = {}, { webDirectory = "/nonexistent", routes = () => [] } = {}) {
      const config = parseConfig(gatewaySettings, { ...environment, ...settings });
      const replica = await startReplica(config, { ...rig, webDirectory, routes });
      replicas.push(replica);
      issuer.controls.gatewayUrl ??= replica.url;
      return replica;
    },
    logIn: (replica, sub = newUser()) => Object.assign(new Browser(replica), { sub }).logIn(sub),
    async stop() {
      await Promise.all(replicas.map((replica) => replica.service.stop()));
      await issuer.close();
    },
  };
  return rig;
}

async function startReplica(config, { suspended, instances, webDirectory, routes }) {
  const service = createTestService();
  const database = await startDatabase(config, service);
  const auth = createAuth(config, service, database, (ownerLabel) => suspended.has(ownerLabel));
  const services = {
    authenticator: auth.authenticator,
    limits: new Limits(config),
    changes: new Changes(database, config, service),
    onecli: new OnecliClient(config.ONECLI_URL, auth.exchange),
    instances: keysOf(instances),
    providers: config.OAUTH_PROVIDERS,
  };
  const admission = new Admission(config, services);
  const app = await createGatewayApp({ auth, admission }, services, service, webDirectory);
  const ports = await listen(config, service, {
    admission,
    routes: [whoami(auth), ...routes({ ...services, config, service })],
    app,
  });
  await eventually(() => expect(auth.logouts.listening).toBe(true));
  return { ...ports, url: `http://127.0.0.1:${ports.port}`, service, auth, database };
}

function keysOf(instances) {
  const ownedBy = (caller) => instances.filter(({ sub }) => sub === caller.owner.subject);
  return {
    idsByKey: async (caller) => new Map(ownedBy(caller).map(({ key, id }) => [key, id])),
    namesById: async (caller) => new Map(ownedBy(caller).map(({ id, name = id }) => [id, name])),
    async keyOf(caller, id) {
      const instance = ownedBy(caller).find((each) => each.id === id);
      if (!instance) throw notFound("instance");
      return instance.key;
    },
  };
}

/** `/whoami` answers with the caller. As a WebSocket, it stays open until their login ends, and then says why. */
function whoami({ authenticator }) {
  const sockets = new WebSocketServer({ noServer: true });
  return {
    matches: (path) => path === "/whoami",
    async request(request, response) {
      const caller = await authenticator.authenticate(request);
      const { sub, sid, username } = await caller.login();
      response.setHeader("content-type", "application/json").end(JSON.stringify({ sub, sid, username }));
    },
    async upgrade(request, socket, head) {
      const caller = await authenticator.authenticate(request);
      sockets.handleUpgrade(request, socket, head, (webSocket) => {
        webSocket.on(
          "close",
          caller.onEnd((why) => webSocket.close(4000, why.reason)),
        );
      });
    },
  };
}
