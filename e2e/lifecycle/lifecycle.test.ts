/**
 * An installation from the last release, through its upgrade to the checkout, to its restore, by the manual's own
 * commands. Each test goes on from the last.
 */
import { rmSync } from "node:fs";
import { expect, test } from "@playwright/test";
import { UserAgent } from "../../scripts/local/user-agent.ts";
import { apiWith, demoUser, deviceLogin, postForm } from "../support/api.ts";
import { get, isReady, kubectl, list, run } from "../support/cluster.ts";
import { blocksOf } from "../support/manual.ts";
import { expectBelongings, waitForPod } from "./belongings.ts";
import { startBusyClient } from "./busy-client.ts";
import { createEverything, expectEverything } from "./everything.ts";
import { AGENTS, IN_AGENTS, IN_TRIAL, KEYCLOAK_URL, mustRun, NAME, Release, ROOT } from "./release.ts";

test.describe.configure({ mode: "serial", timeout: 8 * 60_000 });

const ada = { username: "ada", password: "a password of her own" };
const NAMES = { firstName: "First", lastName: "Last" };
let release, everything, belongings;

test.beforeAll(async () => {
  release = new Release();
  await release.prepareLastRelease();
  await release.remove();
});

// eslint-disable-next-line no-empty-pattern -- Playwright reads the fixtures' names from this pattern.
test.afterEach(async ({}, { status }) => {
  if (status !== "passed") console.log(await release.describe());
});

test.afterAll(async () => {
  await release.remove();
  rmSync(release.folder, { recursive: true });
});

async function callRealm(path, body = undefined) {
  const login = { grant_type: "password", client_id: "admin-cli", username: "admin" };
  const form = { ...login, ...(await release.secret("keycloak-admin")) };
  const tokens = await postForm(`${KEYCLOAK_URL}/realms/master/protocol/openid-connect/token`, form);
  const headers = { authorization: `Bearer ${tokens.access_token}`, "content-type": "application/json" };
  const request = { headers, ...(body && { method: "POST", body: JSON.stringify(body) }) };
  return fetch(`${KEYCLOAK_URL}/admin/realms/humr${path}`, request);
}

const readRealm = async (path) => (await callRealm(path)).json();

const readSecrets = () => Promise.all(["encryption", "database", "oidc", "proxy-ca"].map((id) => release.secret(id)));

async function runningImages() {
  const selector = "app.kubernetes.io/component in (gateway,operator,onecli,onecli-proxy)";
  const pods = (await list("pods", "--selector", selector, ...IN_TRIAL)).filter(isReady);
  return [...new Set(pods.map(({ status }) => status.containerStatuses[0].imageID))];
}

/** Nothing of the release is left, in its namespaces or outside them. */
async function removeEverything() {
  const outside =
    "namespaces,validatingwebhookconfigurations,mutatingwebhookconfigurations,clusterroles,clusterrolebindings";
  const left = async () => (await list(outside)).filter(({ metadata }) => metadata.name.startsWith(NAME));
  expect(await left()).toHaveLength(6);
  await release.remove();
  expect(await left()).toEqual([]);
}

async function restore(...steps) {
  for (const step of steps) {
    await release.shell(blocksOf("backup.md", "Reaching a volume") + blocksOf("backup.md", step));
  }
}

test("the last release installs, and stores one of everything", async () => {
  await release.createNamespace();
  // The cluster has one set of CRDs, and the other release needs the checkout's.
  await release.install("--skip-crds");
  const credentials = [{ type: "password", value: ada.password }];
  const user = { username: "ada", enabled: true, email: "ada@example.com", ...NAMES, credentials };
  await expect(async () => expect([201, 409]).toContain((await callRealm("/users", user)).status)).toPass({
    timeout: 30_000,
  });
  everything = await createEverything(release, ada);
  ({ belongings } = everything);
});

test("an upgrade to the packaged chart finds it all whole and working", async () => {
  const [images, secrets] = [await runningImages(), await readSecrets()];
  await release.prepareUpgrade();
  await release.follow("operations.md", "Upgrade");
  expect(await runningImages()).toEqual([expect.not.stringContaining(images[0])]);
  expect(await readSecrets()).toEqual(secrets);
  await expectEverything(release, everything);
});

async function walkThrough() {
  expect(await release.walkThrough()).toContain("in the chat. The agent does");
}

async function addUserByNotes() {
  const notes = await release.shell("helm get notes $release -n $namespace");
  const [enter, ...commands] = /^ {2}kubectl .* exec (.+\n)+/m.exec(notes)[0].split("\n");
  const script = ["set -e", "export KC_CLI_PASSWORD=temporary", ...commands].join("\n").replaceAll("=NAME", "=grace");
  await mustRun("sh", ["-c", enter.replace("-it", "-i")], { input: script.replaceAll(" NAME", " grace") });

  const browser = new UserAgent();
  let page = await browser.open(`${release.url}/auth/login`);
  page = await browser.submit(page, { username: "grace", password: "temporary" });
  const answers = { "password-new": "her own", "password-confirm": "her own" };
  const profile = { email: "grace@example.com", ...NAMES };
  for (let forms = 0; forms < 2; forms++) page = await browser.submit(page, { ...answers, ...profile });
  expect(page.url).toBe(`${release.url}/`);
  const api = apiWith({ cookie: browser.cookies(release.url) }, release.url);
  expect(await api.me.query()).toMatchObject({ username: "grace" });
}

async function compareReleases() {
  // The tests that run beside this one take the other release's Keycloak away now and then.
  await expect(async () => {
    const headers = { authorization: `Bearer ${(await deviceLogin(demoUser("demo1"))).access_token}` };
    expect((await apiWith(headers).instances.list.query()).map(({ id }) => id)).not.toContain(belongings.id);
    await expect(apiWith(headers, release.url).me.query()).rejects.toMatchObject({ data: { code: "UNAUTHORIZED" } });
  }).toPass({ timeout: 120_000 });
  const reach = (proxy) =>
    release.inAgent(belongings.id, `curl -so /dev/null --noproxy '*' -m 2 ${proxy}:10255; echo $?`);
  expect([await reach(`${NAME}-proxy.${NAME}.svc`), await reach("humr-proxy.humr.svc")]).toEqual(["0\n", "28\n"]);

  const third = ["install", "third", release.chart, "--namespace=default", "--dry-run=server"];
  const values = "--set=global.publicUrl=https://third.example.com,agents.createNamespace=false,agents.namespace";
  expect((await run("helm", [...third, `${values}=${AGENTS}`])).stderr).toContain("humr.one-release-per-namespace");
  await mustRun("helm", [...third, `${values}=kube-public`]);
}

async function syncWithoutSecrets() {
  const secrets = await readSecrets();
  const log = await release.shell(`
    helm template $release $chart -n $namespace --values values.yaml --show-only templates/secrets.yaml >hook.yaml
    kubectl apply -f hook.yaml
    kubectl -n $namespace wait job/$release-create-secrets --for condition=complete --timeout 2m
    kubectl -n $namespace logs job/$release-create-secrets
    kubectl delete -f hook.yaml`);
  expect(log).toContain(`Kept ${NAME}-encryption`);
  expect(await readSecrets()).toEqual(secrets);
}

const nextTag = () => `${release.values.image.tag}-next`;

/** The checkout's code again, under another id. */
async function loadNextImage() {
  const build = `source scripts/common.sh && choose_driver && build_image humr "$1" --label next=true &&
    load_image "$(sed 's/^sha256://' "$1")" "$2"`;
  await mustRun("bash", ["-c", `cd ${ROOT} && ${build}`, "-", `${release.folder}/id`, `localhost/humr:${nextTag()}`]);
}

// None of these disturbs another, and each mostly waits.
test("the upgraded release serves users and admins", async () => {
  await Promise.all([
    test.step("it passes the walk-through", walkThrough),
    test.step("the notes add a user, who chooses a password and gets in", addUserByNotes),
    test.step("two releases leave each other alone, and cannot share an agents' namespace", compareReleases),
    test.step("a GitOps sync, which cannot see the Secrets, replaces none of them", syncWithoutSecrets),
    loadNextImage(),
  ]);
});

test("an upgrade to another image and values, and its rollback, fail no request and lose no login", async () => {
  const agent = async () => (await get("pod", `${belongings.id}-0`, ...IN_AGENTS)).metadata.uid;
  const realm = async () => ({
    lifespan: (await readRealm("")).accessTokenLifespan,
    theme: (await readRealm("")).loginTheme,
    clients: (await readRealm("/clients?clientId=added")).map(({ enabled }) => enabled),
    users: await readRealm("/users"),
  });
  const [values, images, secrets, pod, { users }] = [
    structuredClone(release.values),
    await runningImages(),
    await readSecrets(),
    await agent(),
    await realm(),
  ];

  const stop = startBusyClient(release, await release.signIn(ada), belongings);
  let outcome;
  try {
    release.values.image.tag = nextTag();
    release.values.agents.quota = { instances: 7 };
    Object.assign(release.values.keycloak, {
      realmSettings: { accessTokenLifespan: 45 },
      extraClients: [...values.keycloak.extraClients, { clientId: "added" }],
    });
    await release.follow("operations.md", "Upgrade");
    expect(await runningImages()).toEqual([expect.not.stringContaining(images[0])]);
    expect(await realm()).toEqual({ lifespan: 45, theme: "humr", clients: [true], users });

    await release.follow("operations.md", "Roll back");
    expect(await runningImages()).toEqual(images);
    expect(await realm()).toEqual({ lifespan: 40, theme: "keycloak.v2", clients: [false], users });
    await expect.poll(async () => (await list("pods", ...IN_TRIAL)).every(isReady)).toBe(true);
  } finally {
    release.values = values;
    outcome = await stop();
  }
  expect(outcome.failures).toEqual([]);
  expect(Math.min(...outcome.counts)).toBeGreaterThan(5);
  expect([await readSecrets(), await agent()]).toEqual([secrets, pod]);
});

test("the public URL and the clients' secrets can be changed", async () => {
  const before = await release.secret("oidc");
  const stringData = { ui: "a new one: $ui & 100%", operator: "another" };
  await kubectl(["patch", "secret", `${NAME}-oidc`, ...IN_TRIAL, "--patch", JSON.stringify({ stringData })]);
  release.values.global.publicUrl = "http://localhost:8890";
  await release.follow("operations.md", "Change a client's secret");

  expect((await release.secret("oidc")).api).not.toBe(before.api);
  expect((await readRealm("/clients?clientId=humr-ui"))[0].redirectUris).toEqual([`${release.url}/auth/callback`]);
  const grant = { grant_type: "client_credentials", client_id: "humr-operator", client_secret: before.operator };
  await expect(postForm(`${KEYCLOAK_URL}/realms/humr/protocol/openid-connect/token`, grant)).rejects.toThrow("401");
  await expectBelongings(release, belongings);
  // A new instance needs the operator's own login.
  const { api } = await release.signIn(ada);
  const { id } = await api.instances.create.mutate({ name: "New", templateName: "shell" });
  await waitForPod(id);
  await api.instances.delete.mutate({ id });
  await expect.poll(async () => (await list("pvc", ...IN_AGENTS)).length).toBe(1);
});

test("an uninstall keeps users' data, and a reinstall finds it", async () => {
  await release.follow("operations.md", "Uninstall");
  expect(await list("deployments,statefulsets", ...IN_TRIAL)).toEqual([]);
  // No later step must go without a failed request, and each starts and stops pods.
  release.values.shutdownDelaySeconds = 1;
  release.values.gateway.replicas = 1;
  await release.install();
  await expectBelongings(release, belongings);
});

test("after a backup, the full removal leaves nothing", async () => {
  await restore("Back up");
  await removeEverything();
});

test("a restore works with the instances first, and the keys last", async () => {
  await release.createNamespace();
  await release.install();
  await restore("Resources");
  // The agent starts with an empty volume, and a token that the backup's database has never heard of.
  await waitForPod(belongings.id);
  await restore("Volumes", "Stop", "Databases");

  await release.shell("helm upgrade $release $chart -n $namespace --reuse-values --set onecli.replicas=1");
  const refusal = ["logs", `deployment/${NAME}-onecli`, "--container", "migrate", ...IN_TRIAL];
  await expect.poll(() => kubectl(refusal).catch(String)).toMatch(/Wrong encryption key.*Nothing was changed/);

  await restore("Stop", "Keys", "Start");
  await expectBelongings(release, belongings);
});

test("a restore works with the keys first, and the instances last", async () => {
  await release.follow("operations.md", "Uninstall");
  await expect(get("configmap", belongings.id, ...IN_AGENTS)).resolves.toBeDefined();
  await release.remove();
  await release.createNamespace();
  await restore("Stop", "Keys", "Databases", "Start", "Volumes", "Resources");
  await expectBelongings(release, belongings);
});
