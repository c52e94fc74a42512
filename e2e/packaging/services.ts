// The four services of an installed package, as processes on this machine. They have a namespace and databases of their
// own, and borrow only Keycloak and its clients from the release.
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createCa } from "@humr/lib/test/certificates";
import { createTestDatabase } from "@humr/lib/test/postgres";
import { listenOnLoopback } from "@humr/lib/test/support";
import { expect } from "@playwright/test";
import { start, succeeds } from "../access/support.ts";
import { ISSUER, kubectl, readSecret, run } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";

async function findPorts(...names) {
  const servers = await Promise.all(names.map(() => listenOnLoopback(createServer())));
  await Promise.all(servers.map(({ close }) => close()));
  return Object.fromEntries(names.map((name, index) => [name, String(servers[index].port)]));
}

async function writeCertificates(folder) {
  const ca = await createCa("Packaging test");
  const { key, cert } = await ca.issue(["127.0.0.1"]);
  const files = { CA_CERT_FILE: ca.cert, CA_KEY_FILE: ca.key(), TLS_CERT_FILE: cert, TLS_KEY_FILE: key };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return Object.fromEntries(Object.keys(files).map((name) => [name, join(folder, name)]));
}

/** `humr` is the installed program. `destination` is the one private address that agents may reach. */
export async function startServices(humr, folder, destination) {
  const namespace = uniqueName("packaged");
  const ports = await findPorts("gateway", "tls", "onecli", "proxy", "webhook");
  const metricsPorts = await findPorts("gateway", "onecli", "proxy", "operator");
  const [store, sessions] = [await createTestDatabase(), await createTestDatabase()];
  const [url, proxyUrl] = [`http://127.0.0.1:${ports.gateway}`, `http://127.0.0.1:${ports.proxy}`];
  const shared = {
    ...(await writeCertificates(folder)),
    SECRET_ENCRYPTION_KEY: randomBytes(32).toString("base64"),
    DATABASE_URL: store.serverUrl,
    OAUTH_ISSUER: ISSUER,
    ONECLI_URL: `http://127.0.0.1:${ports.onecli}`,
    PROXY_URL: proxyUrl,
    AGENTS_NAMESPACE: namespace,
    SHUTDOWN_GRACE_SECONDS: "1",
  };
  const settings = {
    onecli: { PORT: ports.onecli },
    proxy: { PORT: ports.proxy, ALLOWED_PRIVATE_DESTINATIONS: destination },
    gateway: {
      PORT: ports.gateway,
      PUBLIC_URL: url,
      TLS_PORT: ports.tls,
      KUBECTL_URL: `https://127.0.0.1:${ports.tls}`,
      KUBECTL_CA_FILE: shared.CA_CERT_FILE,
      DATABASE_URL: sessions.ownerUrl,
      UI_CLIENT_SECRET: await readSecret("humr-oidc", "ui"),
      API_CLIENT_SECRET: await readSecret("humr-oidc", "api"),
    },
    operator: {
      WEBHOOK_PORT: ports.webhook,
      RELEASE_NAMESPACE: namespace,
      RELEASE_NAME: namespace,
      POD_NAME: "packaged",
      OPERATOR_CLIENT_ID: "humr-operator",
      OPERATOR_CLIENT_SECRET: await readSecret("humr-oidc", "operator"),
    },
  };

  const asOwner = { ...shared, DATABASE_URL: store.ownerUrl, DATABASE_SERVER_ROLE: store.serverRole };
  await succeeds(run(process.execPath, [humr, "admin", "migrate"], { env: asOwner }));
  await kubectl(["create", "namespace", namespace]);
  const services = Object.entries(settings).map(([name, own]) =>
    start(process.execPath, [humr, name], { ...shared, ...own, METRICS_PORT: metricsPorts[name] }),
  );

  async function ready() {
    for (const [index, name] of Object.keys(settings).entries()) {
      const probe = async () => {
        const answer = await fetch(`http://127.0.0.1:${metricsPorts[name]}/readyz`).catch(() => undefined);
        return answer?.ok ? "ready" : `${name} is not ready: ${services[index].output}`;
      };
      await expect.poll(probe, { intervals: [200] }).toBe("ready");
    }
  }

  /** Resolves with each service's exit code. */
  async function stop() {
    const instances = ["configmaps", "--selector", "humr.ai/type", "--namespace", namespace];
    try {
      await kubectl(["delete", ...instances, "--timeout", "30s"]);
    } finally {
      for (const service of services) service.stop();
      await kubectl(["delete", "namespace", namespace, "--wait=false"]);
    }
    await expect.poll(() => services.every(({ code }) => code !== undefined)).toBe(true);
    return services.map(({ code }) => code);
  }

  return { url, proxyUrl, namespace, ready, stop };
}
