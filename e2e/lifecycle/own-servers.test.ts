/** An install on a PostgreSQL and a realm that the chart did not make, set up as docs/install.md says, over TLS. */
import { readFileSync, rmSync } from "node:fs";
import { expect, test } from "@playwright/test";
import { parse } from "yaml";
import { createCa } from "../../lib/test/certificates.ts";
import { apply, get, IN_RELEASE, isReady, kubectl, list, local } from "../support/cluster.ts";
import { adminToken } from "../support/keycloak.ts";
import { blocksOf } from "../support/manual.ts";
import { createBelongings, expectBelongings } from "./belongings.ts";
import { IN_TRIAL, NAME, Release } from "./release.ts";

test.describe.configure({ timeout: 5 * 60_000 });

const DATABASE_HOST = `db.${NAME}.svc`;
const SECRETS = { ui: "ui-secret", api: "api-secret", operator: "operator-secret" };
const [member, outsider] = ["member", "outsider"].map((username) => ({ username, password: "a password" }));
let release;

async function realms(method, path, body = undefined) {
  const headers = { authorization: `Bearer ${await adminToken()}`, "content-type": "application/json" };
  const url = `${local.HUMR_KEYCLOAK_URL}/admin/realms${path}`;
  return (await fetch(url, { method, headers, body: JSON.stringify(body) })).status;
}

test.beforeAll(async () => {
  release = new Release();
  await release.prepare();
  await Promise.all([release.remove(), realms("DELETE", "/staff")]);
});

// eslint-disable-next-line no-empty-pattern -- Playwright reads the fixtures' names from this pattern.
test.afterEach(async ({}, { status }) => {
  if (status !== "passed") console.log(await release.describe());
  await Promise.all([release.remove(), realms("DELETE", "/staff")]);
  rmSync(release.folder, { recursive: true });
});

const createSecret = (name, stringData) =>
  apply({ apiVersion: "v1", kind: "Secret", metadata: { name }, stringData }, ...IN_TRIAL);

/** It refuses a connection without TLS. */
async function startPostgres(ca) {
  await createSecret("db", await ca.issue([DATABASE_HOST]));
  const { image } = (await get("pod", "humr-postgresql-0", ...IN_RELEASE)).spec.containers[0];
  const script = `initdb -D /tmp/data -U postgres --auth trust --no-sync && cd /tmp/data
    install -m 600 /tls/key server.key && cp /tls/cert server.crt
    printf 'local all all trust\\nhostssl all all all scram-sha-256\\n' >pg_hba.conf
    exec postgres -D . -k /tmp -c ssl=on -c 'listen_addresses=*'`;
  const container = {
    name: "db",
    image,
    command: ["sh", "-ec", script],
    // Without a request it starves on a busy node.
    resources: { requests: { cpu: "100m" } },
    readinessProbe: { tcpSocket: { port: 5432 }, periodSeconds: 1 },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } },
    volumeMounts: [{ name: "tls", mountPath: "/tls" }],
  };
  const spec = {
    terminationGracePeriodSeconds: 0,
    securityContext: { runAsUser: 999, runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } },
    containers: [container],
    volumes: [{ name: "tls", secret: { secretName: "db" } }],
  };
  await apply({ apiVersion: "v1", kind: "Pod", metadata: { name: "db", labels: { app: "db" } }, spec }, ...IN_TRIAL);
  await kubectl(["expose", "pod", "db", "--port", "5432", ...IN_TRIAL]);
  await expect.poll(async () => isReady(await get("pod", "db", ...IN_TRIAL))).toBe(true);
  const psql = ["psql", "--host=/tmp", "--username=postgres", "--set=ON_ERROR_STOP=1"];
  const input = blocksOf("install.md", "Your own PostgreSQL", "sql");
  await kubectl(["exec", "-i", "db", ...IN_TRIAL, "--", ...psql], { input });
  await release.shell(blocksOf("install.md", "Your own PostgreSQL").replace("-n humr", "-n $namespace"));
}

/** The manual's table of clients, under other names. */
function buildRealm() {
  const client = (clientId, audience, settings) => ({
    clientId,
    standardFlowEnabled: false,
    defaultClientScopes: ["basic", "profile", "email", "roles"],
    protocolMappers: [
      {
        name: "audience",
        protocol: "openid-connect",
        protocolMapper: "oidc-audience-mapper",
        config: { "included.client.audience": audience, "access.token.claim": "true" },
      },
    ],
    ...settings,
  });
  const user = ({ username, password }, realmRoles) => ({
    username,
    enabled: true,
    email: `${username}@example.com`,
    firstName: username,
    lastName: "Test",
    credentials: [{ type: "password", value: password }],
    realmRoles,
  });
  return {
    realm: "staff",
    enabled: true,
    roles: { realm: [{ name: "humr-user" }], client: { vault: [{ name: "registrar" }] } },
    clients: [
      client("web", "api", {
        secret: SECRETS.ui,
        standardFlowEnabled: true,
        redirectUris: [`${release.url}/auth/callback`],
      }),
      client("api", "vault", {
        secret: SECRETS.api,
        fullScopeAllowed: false,
        attributes: { "standard.token.exchange.enabled": "true" },
      }),
      client("robot", "vault", { secret: SECRETS.operator, serviceAccountsEnabled: true }),
      { clientId: "vault", standardFlowEnabled: false },
    ],
    users: [
      {
        username: "service-account-robot",
        enabled: true,
        serviceAccountClientId: "robot",
        clientRoles: { vault: ["registrar"] },
      },
      user(member, ["humr-user"]),
      user(outsider, []),
    ],
  };
}

test("Humr runs on an existing Keycloak and PostgreSQL", async () => {
  const ca = await createCa("Database CA");
  await release.createNamespace();
  await createSecret("corp-ca", { "ca.crt": ca.cert + readFileSync(local.HUMR_CA_FILE, "utf8") });
  await createSecret("client-secrets", SECRETS);
  const [, status] = await Promise.all([startPostgres(ca), realms("POST", "", buildRealm())]);
  expect(status).toBe(201);

  const [database, keycloak] = ["PostgreSQL", "Keycloak"].map((name) =>
    parse(blocksOf("install.md", `Your own ${name}`, "yaml")),
  );
  const existingSecrets = { ...database.global.existingSecrets, ...keycloak.global.existingSecrets };
  release.values = {
    ...release.values,
    ...database,
    ...keycloak,
    global: { publicUrl: release.url, ...database.global, existingSecrets },
    database: { ...database.database, host: DATABASE_HOST },
    oidc: {
      ...keycloak.oidc,
      issuer: `${local.HUMR_KEYCLOAK_URL}/realms/staff`,
      internalUrl: "https://humr-keycloak.humr.svc:8443/realms/staff",
      clients: { ui: "web", api: "api", operator: "robot", onecli: "vault" },
    },
    networkPolicy: { internet: [{ ports: [{ port: 8443 }] }] },
  };
  await release.install();

  expect(await list("deployments,statefulsets", ...IN_TRIAL)).toHaveLength(4);
  await expectBelongings(release, await createBelongings(release, member));
  await expect(release.signIn(outsider)).rejects.toThrow("ended at");
});
