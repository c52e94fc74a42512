/** All four services in this process, on PostgreSQL, an issuer, and a Kubernetes API that holds nothing. */
import { createServer } from "node:https";
import { gatewaySettings } from "@humr/gateway/config";
import { startGateway } from "@humr/gateway/start";
import { parseConfig } from "@humr/lib/config";
import { createTestDatabase } from "@humr/lib/test/postgres";
import { createTestService, eventually, listenOnLoopback } from "@humr/lib/test/support";
import { operatorSettings, startOperator } from "@humr/operator/operator";
import { startStack } from "../../onecli/test/stack.ts";

export const NAMESPACE = "agents";

/** Lists are empty, watches are silent, and a write is answered with what it sent. */
async function answerAsKubernetes(request, response) {
  const { pathname, searchParams } = new URL(request.url, "https://localhost");
  const body = Buffer.concat(await request.toArray()).toString();
  const metadata = { resourceVersion: "1" };
  if (searchParams.has("watch")) return response.flushHeaders();
  if (request.method !== "GET") {
    const written = JSON.parse(body || "{}");
    return response.end(JSON.stringify({ ...written, metadata: { ...written.metadata, ...metadata } }));
  }
  if (/\/namespaces\/[^/]+\/[^/]+$/.test(pathname)) return response.end(JSON.stringify({ metadata, items: [] }));
  response.writeHead(404).end(JSON.stringify({ kind: "Status", code: 404, reason: "NotFound" }));
}

async function startKubernetes({ serverIdentity, destinationCa, folder }) {
  const { url } = await listenOnLoopback(createServer(serverIdentity, answerAsKubernetes), "https");
  const kubeconfig = {
    clusters: [{ name: "test", cluster: { server: url, "certificate-authority-data": btoa(destinationCa.cert) } }],
    users: [{ name: "test", user: { token: "test" } }],
    contexts: [{ name: "test", context: { cluster: "test", user: "test" } }],
    "current-context": "test",
  };
  process.env.KUBECONFIG = folder.write(JSON.stringify(kubeconfig));
}

/** Starts the gateway and the operator beside OneCLI's stack. They run until the process ends. */
export async function startServices() {
  const stack = await startStack();
  await startKubernetes(stack);
  const environment = {
    ...stack.environment,
    AGENTS_NAMESPACE: NAMESPACE,
    ONECLI_URL: stack.api.url,
    TLS_CERT_FILE: stack.folder.write(stack.serverIdentity.cert),
    TLS_KEY_FILE: stack.folder.write(stack.serverIdentity.key),
    TLS_PORT: "0",
    PUBLIC_URL: "https://humr.example.test",
    DATABASE_URL: (await createTestDatabase()).ownerUrl,
    UI_CLIENT_SECRET: "secret",
    API_CLIENT_SECRET: "secret",
    WEBHOOK_PORT: "0",
    OPERATOR_CLIENT_ID: "operator",
    OPERATOR_CLIENT_SECRET: "secret",
    RELEASE_NAMESPACE: "humr",
    RELEASE_NAME: "humr",
    POD_NAME: "operator",
  };
  const [gateway, operator] = [createTestService(), createTestService()];
  const { port } = await startGateway(parseConfig(gatewaySettings, environment), gateway, "/nonexistent");
  await startOperator(parseConfig(operatorSettings, environment), operator);
  // Only the leader has the controllers' metrics.
  await eventually(() => {
    if (!operator.logger.lines.some(({ message }) => message === "Became the leader")) throw new Error("No leader");
  });
  return {
    stack,
    gatewayUrl: `http://127.0.0.1:${port}`,
    services: { gateway, operator, onecli: stack.api.service, proxy: stack.proxy.service },
  };
}
