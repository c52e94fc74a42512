// What the chart renders. The local cluster would hide some of these faults: its node may reach any pod, for one.
import { templateSpecSchema } from "@humr/crds/template";
import { expect, test } from "@playwright/test";
import { EVERYTHING, helmTemplate, render } from "./support.ts";

const podSpecs = (objects) =>
  objects.flatMap(({ kind, spec }) =>
    kind === "Pod" ? spec : ((spec?.jobTemplate?.spec ?? spec)?.template?.spec ?? []),
  );

for (const [fault, settings, message] of [
  ["no public URL", [], /global\.publicUrl/],
  ["a public URL with a path", ["global.publicUrl=https://example.com/humr"], /no path/],
  ["a misspelt value", ["global.publicUrl=https://example.com", "gateway.replica=3"], /replica/],
  ["agents beside the services", ["global.publicUrl=https://example.com", "agents.namespace=humr"], /must differ/],
  [
    "a scrape that no policy allows",
    ["global.publicUrl=https://example.com", "monitoring.serviceMonitor=true"],
    /metricsFrom/,
  ],
  [
    "a model without a name",
    ["global.publicUrl=https://example.com", "opencode.model.url=https://llm.example.com/v1"],
    /opencode\.model\.name/,
  ],
  [
    "a model's address that is no URL",
    ["global.publicUrl=https://example.com", "opencode.model.url=llm,opencode.model.name=coder"],
    /must be a URL/,
  ],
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
  const ids = ["encryption", "database", "oidc", "keycloakAdmin", "proxyCa", "webhook", "demo", "upstreamProxy"];
  const settings = [...ids.map((id) => `global.existingSecrets.${id}=mine`), "operator.webhook.caBundle=PEM"];
  const { objects, all, one } = await render(...settings, "keycloak.demoUsers={demo}");
  expect(JSON.stringify(one("Deployment", "humr-onecli-proxy"))).toContain('"UPSTREAM_PROXY_URL","valueFrom"');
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

test("HTTPRoutes take the Ingress's place, and expose no more, also with a host for Keycloak", async () => {
  const { all } = await render("httpRoute.parentRefs[0].name=public,global.keycloakUrl=https://id.example.com");
  expect(all("Ingress")).toEqual([]);
  const routes = all("HTTPRoute").flatMap(({ spec }) =>
    spec.rules.map(({ matches, backendRefs }) => `${spec.hostnames}${matches[0].path.value} ${backendRefs[0].name}`),
  );
  expect(routes).toEqual([
    "humr.example.com/ humr-gateway",
    "id.example.com/realms/humr humr-keycloak",
    "id.example.com/resources humr-keycloak",
  ]);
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

test("the registry and the pull secrets reach every pod", async () => {
  const { objects } = await render("global.imageRegistry=mirror.example.com,global.imagePullSecrets[0].name=pull");
  expect(podSpecs(objects).length).toBeGreaterThan(9);
  for (const { containers, initContainers = [], imagePullSecrets } of podSpecs(objects)) {
    expect(imagePullSecrets).toEqual([{ name: "pull" }]);
    for (const { image } of [...initContainers, ...containers]) expect(image).toMatch(/^mirror\.example\.com\//);
  }
});

test("on OpenShift no pod, and no agent, gets a fixed id", async () => {
  const ids = /runAsUser|runAsGroup|fsGroup:/;
  expect((await render()).text).toMatch(ids);
  for (const setting of ["--api-versions=security.openshift.io/v1", "global.userIds=cluster"]) {
    const { text, env } = await render(setting);
    expect(text).not.toMatch(ids);
    expect(env("humr-operator").AGENT_FS_GROUP).toBe("0");
  }
});

test("each service with several replicas is spread, and has a disruption budget", async () => {
  const { all, one } = await render("keycloak.replicas=2,proxy.replicas=1");
  for (const { metadata, spec } of all("Deployment")) {
    expect(spec.template.spec.topologySpreadConstraints).toMatchObject([{ labelSelector: spec.selector }]);
    expect(one("PodDisruptionBudget", metadata.name)?.spec.selector).toEqual(
      spec.replicas > 1 ? spec.selector : undefined,
    );
  }
});

test("a stopping proxy gives streams ten minutes, and Kubernetes waits for that", async () => {
  const shutdown = ({ one, env }, name) => [
    env(name).SHUTDOWN_GRACE_SECONDS,
    one("Deployment", name).spec.template.spec.terminationGracePeriodSeconds,
  ];
  const [usual, hurried] = [await render(), await render("proxy.shutdownGraceSeconds=30")];
  expect(shutdown(usual, "humr-onecli-proxy")).toEqual(["600", 625]);
  expect(shutdown(hurried, "humr-onecli-proxy")).toEqual(["30", 55]);
  expect(shutdown(usual, "humr-onecli")).toEqual([undefined, 30]);
});

test("the alert on the database's size follows its volume", async () => {
  async function threshold(...settings) {
    const { one } = await render("monitoring.alerts=true", ...settings);
    const { rules } = one("PrometheusRule", "humr-alerts").spec.groups[0];
    return rules.find(({ alert }) => alert === "HumrDatabaseFilling").expr.split(" > ")[1];
  }
  expect(await threshold()).toBe("0.6 * 10 * 2^30");
  expect(await threshold("postgresql.storage=500M")).toBe("0.6 * 500 * 1e6");
  expect(await threshold("monitoring.databaseStorage=1.5Ti")).toBe("0.6 * 1.5 * 2^40");
  const mistyped = "global.publicUrl=https://example.com,monitoring.alerts=true,monitoring.databaseStorage=50GB";
  expect((await helmTemplate(mistyped)).stderr).toContain("must be a size such as 50Gi");
});

test("null removes an entry of any map, and false a provider or a template", async () => {
  const always = [...EVERYTHING, "operator.webhook.certManagerIssuer.name=internal"];
  const { objects } = await render(...always);
  const maps = ["oauthProviders", "templates", "global.nodeSelector", "global.podAnnotations", "ingress.annotations"];
  const more = ["httpRoute.annotations", "monitoring.labels", "keycloak.realmSettings", "gateway.resources.limits"];
  for (const removals of [
    [...maps, ...more].map((map) => `${map}.gone=null`),
    ["oauthProviders.gone=false,templates.gone=false"],
  ]) {
    // An emptied nodeSelector is rendered, and selects every node.
    const text = JSON.stringify((await render(...always, ...removals)).objects).replaceAll(',"nodeSelector":{}', "");
    expect(JSON.parse(text)).toEqual(objects);
  }

  const kept = ["preset=github", "clientId=id", "clientSecret.name=apps", "clientSecret.key=kept", "baseUrl=null"];
  const { env } = await render("oauthProviders.gone=null", ...kept.map((field) => `oauthProviders.kept.${field}`));
  expect(JSON.parse(env("humr-gateway").OAUTH_PROVIDERS)).toEqual({
    kept: { preset: "github", clientId: "id", clientSecretEnv: "OAUTH_SECRET_KEPT" },
  });
});

const opencode = async (...settings) => (await render(...settings)).one("AgentTemplate", "opencode")?.spec;

test("the template opencode is valid, has no demo model, and finds its image beside Humr's", async () => {
  const spec = await opencode("image.registry=example.com,image.tag=v2,global.imagePullSecrets[0].name=pull");
  expect(templateSpecSchema.parse(spec)).toMatchObject({
    image: "example.com/humr-agent:v2",
    imagePullSecrets: [{ name: "pull" }],
    runtime: { agent: ["opencode", "acp"] },
    env: [],
    needs: { credentials: ["anthropic", "openai", "google", "generic"].map((type) => ({ type })) },
  });
});

test("an admin's model is offered first, and their fields replace opencode's", async () => {
  const spec = await opencode(
    "opencode.model.url=https://llm.example.com:8443/v1,opencode.model.name=coder",
    "opencode.spec.env[0].name=TZ,opencode.spec.env[0].value=UTC,opencode.spec.resources.limits.memory=1Gi",
  );
  expect(spec.needs.credentials[0]).toEqual({ type: "generic", host: "llm.example.com:8443", label: "coder" });
  expect(spec.env.map(({ name }) => name)).toEqual(["MODEL_URL", "MODEL_NAME", "TZ"]);
  expect(spec.resources).toEqual({ limits: { memory: "1Gi" } });
});

test("opencode can be left out, and an admin's own template of that name stays as it is", async () => {
  for (const off of ["opencode.enabled=false", "templates.opencode=false"]) expect(await opencode(off)).toBeUndefined();
  expect(await opencode("templates.opencode.image=mine")).toEqual({ image: "mine" });
});
