// The faults of `make chaos`. Each resolves when its dependency can be used again, with any of:
//   restoredAt  when that was, if not just now
//   watchMs     how long to watch from then at least, where the harm may be slow to show
// What `step.defer` is given is undone after the watch, and what `session.defer` is given after the run.
import { fileURLToPath } from "node:url";
import { sleep } from "@humr/lib/async";
import { requestJson } from "@humr/lib/http";
import { RECOVERY_BOUND_MS } from "../../scripts/chaos/recovery.ts";
import { IN_RELEASE, isReady, ISSUER, psql, run } from "../support/cluster.ts";
import {
  connectionsOf,
  freeze,
  killApiServer,
  killService,
  rotateEncryptionKey,
  silence,
  until,
} from "../support/faults.ts";
import { keycloakAdmin, uniqueName } from "../support/keycloak.ts";
import { inRelease, kube, leader, readyPodsOf, REPLICAS, rolledOut } from "./kube.ts";

const CHART = fileURLToPath(new URL("../../charts/humr", import.meta.url));
const POSTGRESQL_PORT = 5432;
const KUBERNETES_PORT = 443;

const containerOf = (pod) => pod.status.containerStatuses[0];
const leaderPod = async () => inRelease.pods.get(await until("there is a leader", leader));

/** The dependency here is the kubelet, which waits longer each time before it starts the same container again. */
async function kill(pods) {
  const [victim] = pods.toSorted((one, other) => containerOf(one).restartCount - containerOf(other).restartCount);
  await killService(victim.metadata.name);
  const { startedAt } = await until("the container is started again", async () => {
    const { containerID, state } = containerOf(await inRelease.pods.get(victim.metadata.name));
    return containerID !== containerOf(victim).containerID && state.running;
  });
  return { restoredAt: Date.parse(startedAt) };
}

async function restart(component) {
  const [{ metadata }] = await readyPodsOf(component);
  await inRelease.pods.delete(metadata.name);
  const isBack = (pod) => isReady(pod) && pod.metadata.uid !== metadata.uid;
  await until(`${component} is back`, async () => (await readyPodsOf(component)).some(isBack), 300_000);
}

/** The server can be reached all along, so the clock runs from the start. The connections stay dead throughout. */
async function silenceOpen(step, connections, watchMs) {
  step.defer(await silence(connections));
  return { restoredAt: Date.now(), watchMs };
}

async function connectionsTo(port, ...components) {
  return (await Promise.all((await readyPodsOf(...components)).map((pod) => connectionsOf(pod, port)))).flat();
}

async function helm(...args) {
  const { code, stdout, stderr } = await run("helm", [...args, ...IN_RELEASE], { timeoutMs: 300_000 });
  if (code !== 0) throw new Error(`helm ${args[0]} exited with ${code}. ${stderr}`);
  return stdout;
}

export const FAULTS = {
  "kill-gateway": async () => kill(await readyPodsOf("gateway")),
  "kill-onecli": async () => kill(await readyPodsOf("onecli")),
  "kill-proxy": async () => kill(await readyPodsOf("onecli-proxy")),
  "kill-leader": async () => kill([await leaderPod()]),

  async "kill-standby"() {
    const { name } = (await leaderPod()).metadata;
    return kill((await readyPodsOf("operator")).filter(({ metadata }) => metadata.name !== name));
  },

  /** It wakes with a full queue and stale caches, well into its successor's term. */
  async "freeze-leader"() {
    const pod = await leaderPod();
    const resume = await freeze(pod);
    try {
      await until("another replica leads", async () => (await leader()) !== pod.metadata.name, RECOVERY_BOUND_MS);
      await sleep(5000);
    } finally {
      await resume();
    }
  },

  "restart-postgresql": () => restart("postgresql"),

  async "restart-keycloak"() {
    await restart("keycloak");
    await until("Keycloak answers", async () => (await requestJson(ISSUER)).status === 200);
  },

  async "restart-api-server"() {
    await killApiServer();
    await until("the API server is ready", async () => {
      return (await kube.stream({ path: "/readyz", timeoutMs: 2000 })).resume().statusCode === 200;
    });
  },

  async "cut-listen"(step) {
    const listeners =
      "select host(client_addr), client_port from pg_stat_activity where application_name like 'listen %'";
    const rows = (await psql("postgres", listeners)).matchAll(/^(.+)\|(\d+)$/gm);
    return silenceOpen(
      step,
      Array.from(rows, ([, address, port]) => ({ address, port })),
      6000,
    );
  },

  /** Credentials are revoked meanwhile, and this replica can neither hear of it nor ask. */
  async "isolate-proxy"() {
    const [{ status }] = await readyPodsOf("onecli-proxy");
    const end = await silence([{ address: status.podIP, remotePort: POSTGRESQL_PORT }]);
    await sleep(8000);
    await end();
  },

  /** As after a failover, when the old server is gone without a word. */
  "silence-database": async (step) =>
    silenceOpen(step, await connectionsTo(POSTGRESQL_PORT, "gateway", "onecli", "onecli-proxy"), 20_000),

  "silence-watches": async (step) =>
    silenceOpen(step, await connectionsTo(KUBERNETES_PORT, "gateway", "operator"), 22_000),

  /** As Keycloak's guide has it: a key of higher priority signs from now on, and the old one still verifies. */
  async "rotate-signing-key"(_step, session) {
    const activeKey = async () => (await keycloakAdmin("GET", "/keys")).active.RS256;
    const old = await activeKey();
    const id = await keycloakAdmin("POST", "/components", {
      name: uniqueName("chaos"),
      providerId: "rsa-generated",
      providerType: "org.keycloak.keys.KeyProvider",
      config: { priority: [String(Date.now())] },
    });
    session.defer(() => keycloakAdmin("DELETE", `/components/${id}`));
    await until("the new key signs", async () => (await activeKey()) !== old);
  },

  async "rotate-encryption-key"() {
    await rotateEncryptionKey();
  },

  /** It replaces every service's pods. Their debug logs then make the search for secrets a harder test. */
  async upgrade(_step, session) {
    const { version } = JSON.parse(await helm("status", "humr", "--output", "json"));
    session.defer(async () => {
      await helm("rollback", "humr", String(version), "--force-conflicts");
      await rolledOut();
    });
    const values = `logLevel=debug,onecli.replicas=${REPLICAS},proxy.replicas=${REPLICAS}`;
    await helm("upgrade", "humr", CHART, "--reuse-values", "--skip-crds", "--force-conflicts", "--set", values);
    await rolledOut();
  },
};
