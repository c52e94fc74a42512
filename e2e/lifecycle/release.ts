/** A second release beside the one that `make up` installed, worked from outside the checkout as an admin would. */
import { mkdtempSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { expect } from "@playwright/test";
import { parse, stringify } from "yaml";
import { apiWith, signIn } from "../support/api.ts";
import { apply, get, IN_RELEASE, kubectl, list, local, MODEL_HOST, run, tryKubectl } from "../support/cluster.ts";
import { blocksOf } from "../support/manual.ts";

export const ROOT = join(import.meta.dirname, "../..");
export const NAME = "trial";
export const AGENTS = "trial-agents";
export const IN_TRIAL = ["--namespace", NAME];
export const IN_AGENTS = ["--namespace", AGENTS];
export const KEYCLOAK_URL = "http://127.0.0.1:8891";
export const KEYCLOAK_HOST = `${NAME}-keycloak.${NAME}.svc:8080`;
const PUBLIC_URL = "http://127.0.0.1:8890";
const TLS_URL = "https://127.0.0.1:8893";

export async function mustRun(program, args, options = {}) {
  const { code, stdout, stderr } = await run(program, args, { timeoutMs: 11 * 60_000, ...options });
  expect(code, `${program} ${args.join(" ")}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

const localValues = async () =>
  JSON.parse(await mustRun("helm", ["get", "values", "humr", ...IN_RELEASE, "--output", "json"]));

/** Takes the images and sizes from values for the local cluster. */
function buildValues({ image, templates, opencode, gateway, operator, onecli, proxy, keycloak, postgresql }) {
  return {
    global: { publicUrl: PUBLIC_URL, keycloakUrl: KEYCLOAK_URL },
    ingress: { enabled: false },
    agents: { namespace: AGENTS },
    shutdownDelaySeconds: 3,
    image,
    templates,
    opencode,
    gateway: {
      ...gateway,
      service: { type: "NodePort", nodePort: 30890, tlsNodePort: 30893 },
      kubectl: { url: TLS_URL },
    },
    operator: { ...operator, replicas: 1 },
    onecli,
    proxy,
    keycloak: {
      ...keycloak,
      service: { type: "NodePort", nodePort: 30891 },
      tlsSecret: "",
      extraClients: [],
      // Its starts must not starve the other release, whose tests are running.
      resources: { requests: { cpu: "10m" } },
      // So that logins are refreshed all the time, during a roll-out too.
      realmSettings: { accessTokenLifespan: 40, loginTheme: "keycloak.v2" },
    },
    postgresql,
  };
}

/** The release's own Keycloak doubles as an OAuth service to connect. */
function addProvider(values) {
  const path = "/realms/humr/protocol/openid-connect";
  const redirectUris = [`${PUBLIC_URL}/api/oauth/keycloak/callback`];
  values.keycloak.extraClients.push({ clientId: "connect", secret: "${DEMO_PASSWORD}", redirectUris });
  values.proxy.allowedPrivateDestinations.push(KEYCLOAK_HOST);
  values.oauthProviders = {
    keycloak: {
      name: "Keycloak",
      clientId: "connect",
      clientSecret: { name: `${NAME}-demo`, key: "password" },
      authorizeUrl: `${KEYCLOAK_URL}${path}/auth`,
      tokenUrl: `http://${KEYCLOAK_HOST}${path}/token`,
      requiredScopes: ["openid", "offline_access"],
      destinations: [{ hostPattern: KEYCLOAK_HOST, pathPattern: `${path}/userinfo`, allowPlainHttp: true }],
    },
  };
}

export class Release {
  folder = mkdtempSync(join(tmpdir(), "humr-release-"));
  chart;
  values;

  get url() {
    return this.values.global.publicUrl;
  }

  /** Chooses the checkout's chart, image and values. */
  async prepare() {
    await this.#packageChart();
    this.values = buildValues(await localValues());
  }

  /** Chooses the chart, image and values of the last release. Other programs' images stay the local cluster's. */
  async prepareLastRelease() {
    const sources = (await mustRun(join(ROOT, "scripts/released.sh"), ["load"])).trim().split("\n").at(-1);
    const released = parse(readFileSync(join(sources, "scripts/cluster/values.yaml"), "utf8"));
    const { templates, keycloak, postgresql } = await localValues();
    released.image.tag = basename(sources);
    released.templates.shell.image = templates.shell.image;
    Object.assign(released.keycloak, { image: keycloak.image, optimized: keycloak.optimized });
    released.postgresql.image = postgresql.image;
    this.chart = join(sources, "charts/humr");
    this.values = buildValues(released);
    addProvider(this.values);
  }

  /** Chooses the checkout's chart and image. The values stay, and gain what the walk-through needs. */
  async prepareUpgrade() {
    await this.#packageChart();
    const { image, opencode } = await localValues();
    Object.assign(this.values, { image, opencode });
    this.values.proxy.allowedPrivateDestinations.push(MODEL_HOST);
  }

  async #packageChart() {
    await mustRun("make", ["-C", ROOT, "package", "ARGS=chart"], { env: { HUMR_PACKAGE_DIR: this.folder } });
    const archive = readdirSync(this.folder).find((name) => name.endsWith(".tgz"));
    this.chart = join(this.folder, archive);
  }

  /** What the values expect to find: the namespace, with the local certificate. */
  async createNamespace() {
    const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
    await apply({ apiVersion: "v1", kind: "Namespace", metadata: { name: NAME, labels } });
    const { data } = await get("secret", "local-tls", ...IN_RELEASE);
    await apply({ apiVersion: "v1", kind: "Secret", metadata: { name: "local-tls" }, data }, ...IN_TRIAL);
  }

  /** Runs a script in the folder, with the manual's variables set and the current values in values.yaml. */
  shell(script) {
    writeFileSync(join(this.folder, "values.yaml"), stringify(this.values));
    const { chart, folder, values } = this;
    const env = { release: NAME, namespace: NAME, agents: AGENTS, chart, folder, image: values.templates.shell.image };
    return mustRun("bash", ["-euo", "pipefail", "-c", `cd "$folder"\n${script}`], { env });
  }

  follow(page, heading) {
    return this.shell(blocksOf(page, heading));
  }

  install(flags = "") {
    return this.shell(`helm install $release $chart -n $namespace --values values.yaml --wait --timeout 10m ${flags}`);
  }

  /** Also clears what a run that was cut short left behind. */
  async remove() {
    if ((await list("namespace", NAME, AGENTS)).length > 0) await this.follow("operations.md", "Remove everything");
  }

  async secret(id) {
    const { data } = await get("secret", `${NAME}-${id}`, ...IN_TRIAL);
    return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, atob(value)]));
  }

  /** Helm is done a moment before the node port leads to the new pods. */
  async waitUntilServing() {
    await expect(async () => expect((await fetch(`${this.url}/readyz`)).status).toBe(200)).toPass({ timeout: 30_000 });
  }

  async signIn(user) {
    await this.waitUntilServing();
    const headers = await signIn(user, this.url);
    return { headers, api: apiWith(headers, this.url) };
  }

  inAgent(id, script) {
    return kubectl(["exec", `${id}-0`, ...IN_AGENTS, "--container", "agent", "--", "sh", "-c", script]);
  }

  /** The last step of `make up`, against this release. */
  async walkThrough() {
    const env = {
      HUMR_URL: this.url,
      HUMR_TLS_URL: TLS_URL,
      HUMR_KEYCLOAK_URL: KEYCLOAK_URL,
      HUMR_CA_FILE: local.HUMR_CA_FILE,
      HUMR_AGENTS_NAMESPACE: AGENTS,
      HUMR_DEMO_PASSWORD: (await this.secret("demo")).password,
    };
    return mustRun(process.execPath, [join(ROOT, "scripts/walkthrough.ts")], { env });
  }

  /** For a failed test's report. */
  async describe() {
    const logs = ["logs", "--selector", `app.kubernetes.io/instance=${NAME}`, "--all-containers", "--prefix"];
    const outputs = await Promise.all([
      tryKubectl(["get", "pods", ...IN_TRIAL]),
      tryKubectl(["get", "pods,pvc", ...IN_AGENTS]),
      tryKubectl([...logs, "--tail=8", "--ignore-errors", ...IN_TRIAL]),
    ]);
    return outputs.map(({ stdout }) => stdout.replace(/^(.{400}).+$/gm, "$1")).join("\n");
  }
}
