// What the chart renders. The local cluster would hide some of these faults: its node may reach any pod, for one.
import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { parseAllDocuments } from "yaml";
import { get, list, psql, IN_RELEASE, run, tryKubectl } from "./support/cluster.ts";

const CHART = join(import.meta.dirname, "../charts/humr");
const helmTemplate = (...settings) =>
  run("helm", ["template", "humr", CHART, "--namespace", "humr", ...settings.flatMap((setting) => ["--set", setting])]);

async function render(...settings) {
  const { code, stdout, stderr } = await helmTemplate("global.publicUrl=https://humr.example.com", ...settings);
  expect(code, stderr).toBe(0);
  const objects = parseAllDocuments(stdout).flatMap((document) => document.toJS() ?? []);
  const all = (kind) => objects.filter((object) => object.kind === kind);
  const one = (kind, name) => all(kind).find(({ metadata }) => metadata.name === name);
  const env = (name) =>
    Object.fromEntries(
      one("Deployment", name).spec.template.spec.containers[0].env.map((entry) => [entry.name, entry.value]),
    );
  return { objects, all, one, env };
}

for (const [fault, settings, message] of [
  ["no public URL", [], /global\.publicUrl/],
  ["a public URL with a path", ["global.publicUrl=https://example.com/humr"], /no path/],
  ["a misspelt value", ["global.publicUrl=https://example.com", "gateway.replica=3"], /replica/],
  ["agents beside the services", ["global.publicUrl=https://example.com", "agents.namespace=humr"], /must differ/],
  ["no issuer at all", ["global.publicUrl=https://example.com", "keycloak.enabled=false"], /oidc\.issuer/],
  ["no database at all", ["global.publicUrl=https://example.com", "postgresql.enabled=false"], /database\.host/],
]) {
  test(`${fault} is refused by name`, async () => {
    const { code, stderr } = await helmTemplate(...settings);
    expect(code).toBe(1);
    expect(stderr).toMatch(message);
  });
}

test("a public URL as people paste it becomes the origin that browsers send", async () => {
  const { env } = await render("global.publicUrl= HTTPS://Humr.Example.com:443/");
  expect(env("humr-gateway").PUBLIC_URL).toBe("https://humr.example.com");
});

test("by default there is no demo user, and a flow is on only where it is needed", async () => {
  const { users, clients } = JSON.parse((await render()).one("ConfigMap", "humr-realm").data["humr-realm.json"]);
  expect(users.map(({ username }) => username)).toEqual(["service-account-humr-operator"]);
  const withFlag = (flag) => clients.filter((client) => client[flag]).map(({ clientId }) => clientId);
  expect(withFlag("standardFlowEnabled")).toEqual(["humr-ui"]);
  expect(withFlag("serviceAccountsEnabled")).toEqual(["humr-operator"]);
  expect(withFlag("directAccessGrantsEnabled")).toEqual([]);
});

test("no key or password is rendered, so a GitOps tool has none to overwrite", async () => {
  expect((await render()).all("Secret").map(({ metadata }) => metadata.name)).toEqual(["humr-webhook"]);
  const settings = "operator.webhook.certManagerIssuer.name=internal";
  const { objects, one } = await render(settings);
  expect(one("Role", "humr-create-secrets").rules.flatMap(({ verbs }) => verbs)).toEqual(["create"]);
  expect((await render(settings)).objects).toEqual(objects);
});

test("with every Secret named, none is made", async () => {
  const ids = ["encryption", "database", "oidc", "keycloakAdmin", "proxyCa", "webhook"];
  const settings = [...ids.map((id) => `global.existingSecrets.${id}=mine`), "operator.webhook.caBundle=PEM"];
  const { objects, all, one } = await render(...settings);
  expect([...all("Secret"), one("Job", "humr-create-secrets")]).toEqual([undefined]);
  const used = JSON.stringify(objects).matchAll(/"secretKeyRef":\{"name":"([^"]+)"|"secretName":"([^"]+)"/g);
  expect(new Set([...used].map(([, byKey, byVolume]) => byKey ?? byVolume))).toEqual(
    new Set(["mine", "humr-ingress-tls"]),
  );
});

test("only the gateway and the realm's login pages are exposed", async () => {
  const [{ host, http }] = (await render()).one("Ingress", "humr-gateway").spec.rules;
  expect(host).toBe("humr.example.com");
  expect(Object.fromEntries(http.paths.map(({ path, backend }) => [path, backend.service.name]))).toEqual({
    "/realms/humr": "humr-keycloak",
    "/resources": "humr-keycloak",
    "/": "humr-gateway",
  });
});

test("the API server may call the webhook, from wherever it runs", async () => {
  const { spec } = (await render()).one("NetworkPolicy", "humr-operator");
  expect(spec.ingress).toEqual([{ ports: [{ port: 9443 }] }]);
});

test("the only cluster-wide right is to ask what a caller may do", async () => {
  const { all } = await render();
  expect(all("ClusterRole").flatMap(({ rules }) => rules.flatMap(({ resources }) => resources))).toEqual([
    "subjectaccessreviews",
  ]);
  expect(JSON.stringify(all("Role").map(({ rules }) => rules))).not.toMatch(/"\*"|deletecollection|impersonate/);
});

test("existing Keycloak and PostgreSQL servers replace the bundled ones", async () => {
  const { all, env } = await render(
    "keycloak.enabled=false,oidc.issuer=https://id.example.com/realms/staff",
    "postgresql.enabled=false,database.host=db.example.com,database.sslMode=verify-full",
  );
  expect([...all("Deployment"), ...all("StatefulSet")].map(({ metadata }) => metadata.name).sort()).toEqual(
    ["gateway", "onecli", "onecli-proxy", "operator"].map((name) => `humr-${name}`),
  );
  expect(env("humr-onecli")).toMatchObject({
    OAUTH_ISSUER: "https://id.example.com/realms/staff",
    DATABASE_URL: "postgres://onecli@db.example.com:5432/onecli?sslmode=verify-full&uselibpqcompat=true",
  });
});

test("both namespaces enforce Pod Security restricted", async () => {
  const dryRun = (namespace) => tryKubectl(["run", "root", "--image=x", "--dry-run=server", "--namespace", namespace]);
  expect((await dryRun("default")).code).toBe(0);
  for (const namespace of ["humr", "humr-agents"]) {
    expect((await dryRun(namespace)).stderr).toContain('violates PodSecurity "restricted');
  }
});

test("each database role can connect to its own database alone, and no server holds the maintenance role", async () => {
  const rows = await psql(
    "postgres",
    `select rolname || ' ' || datname from pg_roles, pg_database
     where rolcanlogin and not rolsuper and has_database_privilege(rolname, datname, 'connect') order by 1`,
  );
  expect(rows.trim().split("\n")).toEqual([
    "gateway gateway",
    "keycloak keycloak",
    "onecli onecli",
    "onecli_maintenance onecli",
  ]);

  const specs = (await list("deployments", ...IN_RELEASE)).map(({ spec }) => spec.template.spec);
  expect(JSON.stringify(specs.map(({ initContainers }) => initContainers))).toContain("onecli-maintenance");
  expect(JSON.stringify(specs.map(({ containers }) => containers))).not.toContain("onecli-maintenance");
});

test("helm test proves the isolation, and leaves no right behind", async () => {
  const { code, stdout, stderr } = await run("helm", ["test", "humr", ...IN_RELEASE]);
  const log = await tryKubectl(["logs", "humr-isolation-test", ...IN_RELEASE]);
  await tryKubectl(["delete", "pod", "humr-isolation-test", ...IN_RELEASE]);
  expect(code, stdout + stderr + log.stdout).toBe(0);
  expect(await get("rolebinding", "humr-isolation-test", ...IN_RELEASE)).toBeUndefined();
});
