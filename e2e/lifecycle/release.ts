/** A second release beside the one that `make up` installed, worked from outside the checkout as an admin would. */
import { mkdtempSync, readdirSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "@playwright/test";
import { stringify } from "yaml";
import { apiWith, signIn } from "../support/api.ts";
import { apply, get, IN_RELEASE, kubectl, list, local, run, tryKubectl } from "../support/cluster.ts";
import { blocksOf } from "../support/manual.ts";

export const ROOT = join(import.meta.dirname, "../..");
export const NAME = "trial";
export const AGENTS = "trial-agents";
export const IN_TRIAL = ["--namespace", NAME];
export const IN_AGENTS = ["--namespace", AGENTS];
export const KEYCLOAK_URL = "http://127.0.0.1:8891";
const TLS_URL = "https://127.0.0.1:8893";

export async function mustRun(program, args, options = {}) {
  const { code, stdout, stderr } = await run(program, args, { timeoutMs: 11 * 60_000, ...options });
  expect(code, `${program} ${args.join(" ")}\n${stdout}${stderr}`).toBe(0);
  return stdout;
}

export class Release {
  folder = mkdtempSync(join(tmpdir(), "humr-release-"));
  chart;
  values;

  get url() {
    return this.values.global.publicUrl;
  }

  /** Packages the chart, and takes the images and sizes from the local release. */
  async prepare() {
    await mustRun("make", ["-C", ROOT, "package", "ARGS=chart"], { env: { HUMR_PACKAGE_DIR: this.folder } });
    this.chart = readdirSync(this.folder).find((name) => name.endsWith(".tgz"));
    const base = JSON.parse(await mustRun("helm", ["get", "values", "humr", ...IN_RELEASE, "--output", "json"]));
    const { image, templates, opencode, gateway, operator, onecli, proxy, keycloak, postgresql } = base;
    this.values = {
      global: { publicUrl: "http://127.0.0.1:8890", keycloakUrl: KEYCLOAK_URL },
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

  install() {
    return this.shell("helm install $release $chart -n $namespace --values values.yaml --wait --timeout 10m");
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
  async signIn(user) {
    await expect(async () => expect((await fetch(`${this.url}/readyz`)).status).toBe(200)).toPass({ timeout: 30_000 });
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
