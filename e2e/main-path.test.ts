// Two users go down the main path, and then everything that must not be possible is tried beside a control.
import { createHash, randomBytes } from "node:crypto";
import { expect, test } from "@playwright/test";
import { apiFor, apiWith, demoUser, signIn } from "./support/api.ts";
import {
  apply,
  get,
  GREETER_HOST,
  IN_RELEASE,
  inAgent,
  ISSUER,
  kubectl,
  list,
  local,
  portForward,
  readAgent,
  readMetric,
  readSecret,
  servicePods,
  waitForAgent,
} from "./support/cluster.ts";
import {
  adminToken,
  claimsOf,
  deviceLogin,
  keycloakAdmin,
  requestTokens,
  signInWithBrowser,
  uniqueName,
} from "./support/keycloak.ts";

test.describe.configure({ mode: "serial" });

const CALL = `curl -sS --max-time 20 https://${GREETER_HOST}`;
const [demo1, demo2] = ["demo1", "demo2"].map((name) => {
  const secret = randomBytes(18).toString("hex");
  const key = `${name}:${secret}`;
  const greeting = `Hello, ${name}! (key ${createHash("sha256").update(key).digest("hex").slice(0, 8)})\n`;
  return { ...demoUser(name), secret, key, greeting, label: uniqueName(`main-${name}`) };
});
const stranger = uniqueName("stranger");
const ids = (objects) => objects.map(({ id }) => id);

test.beforeAll(async () => {
  for (const user of [demo1, demo2]) user.api = await apiFor(user);
});

test.afterAll(async () => {
  for (const { api, label } of [demo1, demo2]) {
    for (const router of [api.instances, api.credentials]) {
      const made = (await router.list.query()).filter(({ name }) => name === label);
      await Promise.all(made.map(({ id }) => router.delete.mutate({ id })));
    }
  }
  await kubectl(["delete", "pod", stranger, "--namespace", "default", "--ignore-not-found", "--now"]);
});

test("demo1 adds a credential, starts an agent and grants it, all in the browser", async ({ page }) => {
  await signInWithBrowser(page, demo1, "/");
  const dialog = page.getByRole("dialog");
  const goTo = (name) =>
    page.getByRole("navigation", { name: "Main" }).getByRole("link", { name, exact: true }).click();

  await goTo("Credentials");
  await page.getByRole("button", { name: "Add credential" }).first().click();
  await dialog.getByRole("textbox", { name: "Name", exact: true }).fill(demo1.label);
  await dialog.locator("input[type=password]").fill(demo1.key);
  await dialog.getByRole("textbox", { name: "Host" }).fill(GREETER_HOST);
  await dialog.getByRole("button", { name: "Add", exact: true }).click();
  await expect(page.getByRole("row", { name: demo1.label })).toBeVisible();

  await goTo("Instances");
  await page.getByRole("button", { name: "New instance" }).first().click();
  await dialog.getByRole("textbox", { name: "Name", exact: true }).fill(demo1.label);
  await dialog.getByRole("radio", { name: /^Shell shell / }).click();
  await dialog.getByRole("button", { name: "Create", exact: true }).click();
  await expect(page.getByRole("status", { name: "State" })).toHaveText("Running");

  const grant = page.getByRole("switch", { name: demo1.label });
  await grant.click(); // It flips a tick after the click, which `check` would not wait for.
  await expect(grant).toBeChecked();
  await expect(grant).toHaveAttribute("aria-busy", "false");
  await expect(grant).toBeChecked();

  const mine = async (router) => (await router.list.query()).find(({ name }) => name === demo1.label);
  demo1.instance = await mine(demo1.api.instances);
  demo1.credential = await mine(demo1.api.credentials);
  await expect.poll(() => inAgent(demo1.instance.id, CALL)).toBe(demo1.greeting);
});

test("an instance made with kubectl apply runs, and appears for its owner alone", async () => {
  const id = demo2.label;
  await apply({
    apiVersion: "v1",
    kind: "ConfigMap",
    metadata: {
      name: id,
      labels: { "humr.ai/type": "agent-instance", "humr.ai/owner": (await demo2.api.me.query()).sub },
    },
    data: { "spec.yaml": "version: humr.ai/v1\ntemplateName: shell\ndesiredState: running\n" },
  });
  await waitForAgent(id);
  await expect.poll(async () => (await get("configmap", id)).data["status.yaml"]).toContain("currentState: running");
  await expect.poll(() => demo2.api.instances.get.query({ id })).toMatchObject({ id, state: "running" });
  expect(ids(await demo1.api.instances.list.query())).not.toContain(id);
  demo2.instance = { id };
});

test("demo2's agent is refused until demo2 grants a credential, and then greeted as demo2", async () => {
  const { api, instance } = demo2;
  demo2.credential = await api.credentials.add.mutate({
    name: demo2.label,
    value: demo2.key,
    hostPattern: GREETER_HOST,
  });
  expect(await inAgent(instance.id, CALL)).toBe("No key, no greeting.\n");

  await api.credentials.setAccess.mutate({ id: demo2.credential.id, instanceIds: [instance.id] });
  await expect.poll(() => inAgent(instance.id, CALL)).toBe(demo2.greeting);
  expect(await inAgent(demo1.instance.id, CALL)).toBe(demo1.greeting);
});

test("demo2 lists nothing of demo1's, and gets NOT_FOUND for those ids", async () => {
  const { api } = demo2;
  const [instance, credential] = [demo1.instance.id, demo1.credential.id];
  expect(ids(await api.instances.list.query())).not.toContain(instance);
  expect(ids(await api.credentials.list.query())).not.toContain(credential);
  for (const attempt of [
    () => api.instances.get.query({ id: instance }),
    () => api.instances.delete.mutate({ id: instance }),
    () => api.credentials.delete.mutate({ id: credential }),
    () => api.credentials.setAccess.mutate({ id: credential, instanceIds: [demo2.instance.id] }),
    () => api.credentials.setAccess.mutate({ id: demo2.credential.id, instanceIds: [instance] }),
  ]) {
    await expect(attempt()).rejects.toMatchObject({ data: { code: "NOT_FOUND" } });
  }
  expect(ids(await demo1.api.instances.list.query())).toContain(instance);
  expect(ids(await demo1.api.credentials.list.query())).toContain(credential);
  expect(await inAgent(demo1.instance.id, CALL)).toBe(demo1.greeting);
});

async function readObjects() {
  const kinds = (await kubectl(["api-resources", "--verbs", "list", "--output", "name"])).trim().split("\n");
  const objects = await list(kinds.join(), "--all-namespaces");
  const secrets = objects.filter(({ kind }) => kind === "Secret").flatMap(({ data = {} }) => Object.values(data));
  return JSON.stringify(objects) + secrets.map((value) => Buffer.from(value, "base64")).join();
}

async function readLogs() {
  const pods = [...(await list("pods", ...IN_RELEASE)), await get("pod", `${demo1.instance.id}-0`)];
  const running = pods.filter(({ metadata, status }) => !metadata.deletionTimestamp && status.phase === "Running");
  const logs = running.map(({ metadata: { name, namespace } }) =>
    kubectl(["logs", name, "--namespace", namespace, "--all-containers"]),
  );
  return (await Promise.all(logs)).join();
}

const dumpDatabases = () =>
  kubectl(["exec", ...IN_RELEASE, "humr-postgresql-0", "-c", "postgresql", "--", "pg_dumpall"]);

for (const [place, read, control] of [
  ["the agent's environment or files", () => readAgent(demo1.instance.id), "planted-in-a-file"],
  ["any Kubernetes object", readObjects, demo1.label],
  ["any log", readLogs, '"service":"gateway"'],
  ["a dump of the databases", dumpDatabases, demo1.label],
]) {
  test(`the value is not in ${place}`, async () => {
    const text = await read();
    expect(text.includes(control), `${control} is there`).toBe(true);
    const hex = Buffer.from(demo1.secret).toString("hex");
    for (const spelling of [demo1.secret, hex, btoa(demo1.key).slice(8, -4)])
      expect(text.includes(spelling)).toBe(false);
  });
}

test.describe("OneCLI", () => {
  let onecli, userToken;
  const secrets = (token) =>
    fetch(`${onecli.url}/api/secrets`, { headers: token && { authorization: `Bearer ${token}` } });
  const exchange = async () => {
    const tokens = await requestTokens({
      grant_type: "urn:ietf:params:oauth:grant-type:token-exchange",
      client_id: "humr-api",
      client_secret: await readSecret("humr-oidc", "api"),
      subject_token: userToken,
      subject_token_type: "urn:ietf:params:oauth:token-type:access_token",
      audience: "onecli",
    });
    return tokens.access_token;
  };

  /** A token that is right in every way but one, which Keycloak is made to get wrong for a moment. */
  async function tokenWhile(path, attributes, issue) {
    const before = await keycloakAdmin("GET", path);
    const blank = Object.fromEntries(Object.keys(attributes).map((name) => [name, ""]));
    await keycloakAdmin("PUT", path, { attributes: { ...before.attributes, ...attributes } });
    return issue().finally(() => keycloakAdmin("PUT", path, { attributes: { ...blank, ...before.attributes } }));
  }

  const operatorToken = async () => {
    const client = { client_id: "humr-operator", client_secret: await readSecret("humr-oidc", "operator") };
    return (await requestTokens({ grant_type: "client_credentials", ...client })).access_token;
  };

  test.beforeAll(async () => {
    onecli = await portForward((await servicePods("onecli"))[0].metadata.name, 10254);
    userToken = (await deviceLogin(demo1)).access_token;
  });
  test.afterAll(() => onecli.close());

  test("accepts an exchanged token, and no missing, unsigned, foreign or humr-api one", async () => {
    const exchanged = await exchange();
    expect(ids(await (await secrets(exchanged)).json())).toContain(demo1.credential.id);

    const unsigned = `${Buffer.from('{"alg":"none","typ":"JWT"}').toString("base64url")}.${exchanged.split(".")[1]}.`;
    for (const token of [undefined, unsigned, userToken, await adminToken()]) {
      expect((await secrets(token)).status).toBe(401);
    }
    expect(ids(await apiWith({ authorization: `Bearer ${userToken}` }).credentials.list.query())).toContain(
      demo1.credential.id,
    );
  });

  test("refuses a token once it has expired", async () => {
    const [{ id }] = await keycloakAdmin("GET", "/clients?clientId=humr-api");
    const token = await tokenWhile(`/clients/${id}`, { "access.token.lifespan": "3" }, exchange);
    expect((await secrets(token)).status).toBe(200);
    await expect.poll(async () => (await secrets(token)).status).toBe(401);
  });

  test("refuses a well-signed token that names another issuer, and shows the operator no credential", async () => {
    const foreign = await tokenWhile("", { frontendUrl: "https://other.example" }, operatorToken);
    expect(claimsOf(foreign).iss).toBe("https://other.example/realms/humr");
    expect((await secrets(foreign)).status).toBe(401);

    const genuine = await operatorToken();
    expect(claimsOf(genuine).iss).toBe(ISSUER);
    expect((await secrets(genuine)).status).toBe(403);
  });
});

test("agents reach only the proxy, and an unrelated pod reaches neither port of OneCLI", async () => {
  const agent = await get("pod", `${demo1.instance.id}-0`);
  await kubectl(["run", stranger, "--namespace", "default", "--image", agent.spec.containers[0].image]);
  await kubectl(["wait", "--for", "condition=Ready", `pod/${stranger}`, "--namespace", "default", "--timeout", "90s"]);

  const pod = async (component) => (await servicePods(component))[0];
  const from = { agent, gateway: await pod("gateway"), stranger: await get("pod", stranger, "--namespace", "default") };
  const to = {
    api: [(await pod("onecli")).status.podIP, 10254],
    proxy: [(await pod("onecli-proxy")).status.podIP, 10255],
    postgresql: [(await pod("postgresql")).status.podIP, 5432],
    keycloak: [(await pod("keycloak")).status.podIP, 8080],
    kubernetes: ["kubernetes.default.svc", 443],
    neighbour: [(await get("pod", `${demo2.instance.id}-0`)).status.podIP, 8080],
  };
  const reach = async ({ metadata, spec }, targets) => {
    const script = `for (const [name, [host, port]] of ${JSON.stringify(targets.map((name) => [name, to[name]]))}) {
      const socket = require("net").connect({ host, port, timeout: 5000 }, () => socket.destroy(console.log(name)));
      socket.on("timeout", () => socket.destroy()).on("error", () => {});
    }`;
    const target = [metadata.name, "--namespace", metadata.namespace, "--container", spec.containers[0].name];
    return (await kubectl(["exec", ...target, "--", "node", "--eval", script])).split("\n").filter(Boolean).sort();
  };

  // Every address is reached by somebody at the same moment, so a refusal is the policy's doing.
  const all = Object.keys(to);
  const reached = await Promise.all([
    reach(from.agent, all),
    reach(from.gateway, all),
    reach(from.stranger, ["api", "proxy", "keycloak"]),
  ]);
  expect(reached).toEqual([["proxy"], ["api", "keycloak", "kubernetes", "neighbour", "postgresql"], ["keycloak"]]);
});

test("100 warm requests cause no token exchange", async () => {
  const exchanges = () => readMetric("gateway", "humr_token_exchanges_total");
  const headers = await signIn(demo1);
  const replicas = await Promise.all(
    (await servicePods("gateway")).map(({ metadata }) => portForward(metadata.name, 8080)),
  );
  try {
    const clients = replicas.map(({ url }) => apiWith(headers, url));
    const cold = await exchanges();
    for (const api of clients) await api.credentials.list.query();
    const warm = await exchanges();
    expect(warm - cold).toBe(replicas.length);

    for (let n = 0; n < 100; n++) await clients[n % clients.length].credentials.list.query();
    expect(await exchanges()).toBe(warm);
  } finally {
    for (const replica of replicas) replica.close();
  }
});

test("nothing that a user can see says OneCLI", async ({ page }) => {
  const { id } = demo1.instance;
  const seen = [
    await readAgent(id),
    JSON.stringify(await get("pod", `${id}-0`)),
    JSON.stringify(await get("configmap", id)),
  ];
  seen.push(
    await inAgent(
      id,
      `exec 2>&1; curl -sv https://${GREETER_HOST}; curl -sv https://unknown.humr.svc; curl -sv https://127.0.0.1:10254 --noproxy ''
       curl -sv --proxy "http://\${HTTPS_PROXY#*@}" https://${GREETER_HOST}; true`,
    ),
  );
  expect(seen.at(-1)).toMatch(/Hello, demo1[^]*407/);

  const loaded = [];
  page.on("response", (response) => {
    if (!response.url().startsWith(local.HUMR_URL)) return;
    seen.push(JSON.stringify(response.headers()));
    if (response.ok() && !response.headers()["content-type"]?.includes("event-stream")) loaded.push(response.request());
  });
  await signInWithBrowser(page, demo1, "/");
  await expect(page.getByText(demo1.label).first()).toBeVisible();
  // Asked for again, because the browser drops the bodies of a page that it has left.
  for (const request of [...loaded]) {
    const response = await page.request.fetch(request);
    await expect(response).toBeOK();
    seen.push(await response.text());
  }

  const { credentials, audit } = demo1.api;
  const answers = await Promise.allSettled([
    credentials.list.query(),
    audit.list.query(),
    credentials.add.mutate({ name: "x", value: "x", hostPattern: "*.com" }),
    credentials.delete.mutate({ id: "missing" }),
  ]);
  expect(answers.map(({ status }) => status)).toEqual(["fulfilled", "fulfilled", "rejected", "rejected"]);
  seen.push(...answers.map(({ value, reason }) => JSON.stringify(value ?? reason.shape)));

  expect(seen.join().match(/.{0,60}onecli.{0,60}/gi)).toBeNull();
});

test("deleting an instance removes what was made for it", async () => {
  const { id } = demo1.instance;
  const children = async () =>
    (await list("statefulsets,pods,secrets,persistentvolumeclaims", "--selector", `humr.ai/instance=${id}`))
      .map(({ kind }) => kind)
      .sort();
  expect(await children()).toEqual(["PersistentVolumeClaim", "Pod", "Secret", "StatefulSet"]);
  await demo1.api.instances.delete.mutate({ id });
  await expect.poll(children).toEqual([]);
  await expect.poll(() => get("configmap", id)).toBeUndefined();
});
