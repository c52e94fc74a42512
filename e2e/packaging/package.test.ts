// What `make package` builds, used outside the checkout. e2e/lifecycle installs the chart archive.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import startPostgres from "../../lib/test/postgres-server.js";
import stopPostgres from "../../lib/test/postgres-teardown.js";
import { listenOnLoopback } from "@humr/lib/test/support";
import { expect, test } from "@playwright/test";
import { parse } from "yaml";
import { readBlocks } from "../../scripts/docs/pages.ts";
import { fails, instance, removeUser, start, succeeds } from "../access/support.ts";
import { apply, list } from "../support/cluster.ts";
import { approveDevice, createUser } from "../support/keycloak.ts";
import { commitCheckout, MACHINE_ENV, ROOT, runIn } from "./machine.ts";
import { startServices } from "./services.ts";

const versionOf = (folder) => JSON.parse(readFileSync(join(ROOT, folder, "package.json"), "utf8")).version;
const VERSION = versionOf(".");
let folder, tarball, installingFromGit;

function createFolder(name) {
  mkdirSync(join(folder, name));
  return join(folder, name);
}

/** Resolves with the installed program. */
async function installGlobally(name, source) {
  const prefix = createFolder(name);
  await succeeds(runIn(prefix, 'npm install --global --prefer-offline --prefix . "$1"', { args: [source] }));
  return join(prefix, "bin/humr");
}

test.describe.configure({ mode: "serial", timeout: 600_000 });

test.beforeAll(async () => {
  test.setTimeout(600_000);
  folder = mkdtempSync(join(tmpdir(), "humr-packaging-"));
  tarball = join(folder, `package/humr-${VERSION}.tgz`);
  // The slowest step, so it runs beside the others. Its own test reports a failure.
  installingFromGit = commitCheckout(join(folder, "repository")).then((url) => installGlobally("from-git", url));
  installingFromGit.catch(() => undefined);
  await startPostgres();
  await succeeds(runIn(ROOT, "make package", { env: { HUMR_PACKAGE_DIR: join(folder, "package") } }));
});

test.afterAll(async () => {
  await Promise.allSettled([installingFromGit, stopPostgres()]);
  rmSync(folder, { recursive: true });
});

/** An image archive's names and settings, and the files of its last layers. */
async function readImage(name, layerCount) {
  const unpack = (rest) => succeeds(runIn(join(folder, "package"), `tar -xOf ${name}-image-${VERSION}.tar ${rest}`));
  const [{ RepoTags, Config, Layers }] = JSON.parse(await unpack("manifest.json"));
  expect(RepoTags).toEqual([expect.stringMatching(`(^|/)${name}:${VERSION}$`)]);
  const listings = await Promise.all(Layers.slice(-layerCount).map((layer) => unpack(`${layer} | tar -t`)));
  return { config: JSON.parse(await unpack(Config)).config, files: listings.join("").trim().split("\n") };
}

test("the chart archive names the images that the image archives hold", async () => {
  const output = join(folder, "package");
  const chart = `humr-chart-${VERSION}.tgz`;
  const images = ["humr", "humr-agent", "humr-runtime"].map((name) => `${name}-image-${VERSION}.tar`);
  expect(readdirSync(output).sort()).toEqual([`humr-${VERSION}.tgz`, chart, ...images].sort());

  const humr = await readImage("humr", 1);
  expect(humr.config).toMatchObject({ Entrypoint: ["humr"], User: "1000" });
  expect(humr.files).toEqual(expect.arrayContaining(["opt/humr/humr.js", "opt/humr/web/index.html"]));
  expect((await readImage("humr-agent", 1)).config).toMatchObject({ User: "1000" });

  const rendered = await succeeds(runIn(output, `helm template humr ${chart} --set global.publicUrl=https://h.test`));
  for (const name of ["humr", "humr-agent"]) expect(rendered).toMatch(new RegExp(`image: "?${name}:${VERSION}"?\n`));
});

test("the runtime's image has all that it needs, and nothing outside /opt/humr", async () => {
  const { files } = await readImage("humr-runtime", Infinity);
  expect(files.filter((path) => !/^opt\/(humr\/|$)/.test(path))).toEqual([]);
  for (const part of ["bin/humr", "lib/node", "lib/ld-linux.*", "lib/libc.so.6", "runtime/runtime.js", ".*/pty.node"]) {
    expect(files).toContainEqual(expect.stringMatching(`^opt/humr/${part}$`));
  }
});

test("in a project, the API page's script compiles against the package's types, and mistakes do not", async () => {
  const project = createFolder("project");
  const trpc = versionOf("node_modules/@trpc/client");
  writeFileSync(join(project, "package.json"), '{"type": "module"}');
  const install = `npm install --prefer-offline --legacy-peer-deps "$1" @trpc/client@${trpc} @trpc/server@${trpc}`;
  await succeeds(runIn(project, install, { args: [tarball] }));
  expect(await succeeds(runIn(project, "npx --no -- humr --version"))).toBe(`${VERSION}\n`);

  const { text } = readBlocks("docs/api.md").find(({ language }) => language === "ts");
  const mistakes = [
    'api.instances.create.mutate({ name: "No template" });',
    'api.instances.explode.mutate({ id: "a" });',
    "credential.value;",
    'instance.state === "asleep";',
    "api.changes.subscribe(undefined, { onData: ({ topics }) => topics.toFixed() });",
  ];
  const script = [text, ...mistakes.map((line) => `// @ts-expect-error\n${line}`), "instance.name.trim();"];
  writeFileSync(join(project, "script.ts"), script.join("\n"));
  const compilerOptions = {
    ...{ strict: true, noEmit: true, module: "nodenext", lib: ["esnext", "dom"] },
    ...{ types: ["node"], typeRoots: [join(ROOT, "node_modules/@types")] },
  };
  writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["script.ts"] }));
  const { code, stdout } = await runIn(project, '"$1"', { args: [join(ROOT, "node_modules/.bin/tsc")] });
  expect({ code, stdout }).toEqual({ code: 0, stdout: "" });
});

const sources = {
  "the tarball": () => installGlobally("from-tarball", tarball),
  "a git URL": () => installingFromGit,
};

for (const [source, install] of Object.entries(sources)) {
  test(`from ${source}, the user commands and all four services work`, async () => {
    const program = await install();
    const home = createFolder(`home of ${source}`);
    const env = { HUMR_CONFIG_DIR: home, KUBECONFIG: join(home, "humr.yaml"), KUBECACHEDIR: join(home, "cache") };
    const shell = (line, input) => runIn(home, `humr() { '${program}' "$@"; }; ${line}`, { env, input });
    await checkOfflineCommands(shell);

    const destination = await listenOnLoopback(createServer(({ headers }, answer) => answer.end(headers["x-key"])));
    const host = `127.0.0.1:${destination.port}`;
    const user = await createUser("packaged");
    const { url, proxyUrl, namespace, ready, stop } = await startServices(program, home, host);
    let exitCodes;
    try {
      await ready();
      await checkUi(url);

      const login = start(program, ["login", url], { ...MACHINE_ENV, ...env });
      await login.shows(/http\S+\n/);
      await approveDevice(/http\S+/.exec(login.output)[0], user);
      await login.shows(`Logged in to ${url} as ${user.username}.`);

      const template = { apiVersion: "humr.ai/v1", kind: "AgentTemplate", metadata: { name: "shell" } };
      await apply({ ...template, spec: { image: "never-started", mounts: [] } }, "--namespace", namespace);
      await succeeds(shell("humr kubeconfig >humr.yaml && kubectl apply -f -", JSON.stringify(instance("notes"))));
      const agentSecrets = () => list("secrets", "--selector", "humr.ai/key", "--namespace", namespace);
      await expect.poll(agentSecrets, "the operator registers the instance").toHaveLength(1);
      const token = atob((await agentSecrets())[0].data.HUMR_PROXY_TOKEN);
      const asAgent = `curl --silent --fail --noproxy "" --proxy ${proxyUrl} --proxy-user x:${token} ${host}`;
      expect(await succeeds(shell(asAgent))).toBe("");

      const add = `humr credential add Key --host ${host} --header X-Key --allow-plain-http --grant notes`;
      await succeeds(shell(add, "open-sesame"));
      await expect.poll(() => succeeds(shell(asAgent))).toBe("open-sesame");
      expect(await succeeds(shell("humr credential list && humr logout"))).toMatch(/Key +127.*notes.*\nLogged out/);
    } finally {
      exitCodes = await stop();
      await Promise.all([destination.close(), removeUser(user)]);
    }
    expect(exitCodes).toEqual([0, 0, 0, 0]);
  });
}

async function checkOfflineCommands(shell) {
  const example = readFileSync(join(ROOT, "examples/instance.yaml"), "utf8");
  const daily = parse(example);
  daily.metadata.labels = { "humr.ai/type": "agent-schedule", "humr.ai/instance": "notes" };
  daily.data["spec.yaml"] = "{version: humr.ai/v1, rrule: FREQ=DAILY, start: 2030-01-01T09:00, enabled: true}";
  expect(await succeeds(shell("humr validate -", example))).toContain("is a valid instance");
  expect(await succeeds(shell("humr owner ada"))).toBe("ada\n");
  const next = shell("humr schedule next - --from 2030-06-01T00:00:00Z --count 1", JSON.stringify(daily));
  expect(await succeeds(next)).toBe("2030-06-01T09:00:00Z\n");

  // Without settings a service stops either way, but an older Node must be named as the cause.
  const major = Number(/\d+/.exec(await succeeds(shell("node --version"))));
  for (const command of ["gateway", "operator", "onecli", "proxy", "admin migrate"]) {
    const complaint = await fails(shell(`humr ${command} 1>&2`));
    expect(complaint).toContain(major < 24 ? `needs Node 24 or later, and this is Node ${major}.` : "is required");
  }
}

async function checkUi(url) {
  const page = await (await fetch(`${url}/instances`)).text();
  const assets = page.match(/(?<=")\/assets\/[^"]+/g) ?? [];
  expect(assets).toContainEqual(expect.stringMatching(/\.js$/));
  for (const asset of assets) expect((await fetch(url + asset, { method: "HEAD" })).status, asset).toBe(200);
}
