import { connect, createServer } from "node:net";
import { KubeClient } from "@humr/lib/kube/client";
import { exec } from "@humr/lib/kube/exec";
import { configMaps } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { createTestLogger, listenOnLoopback } from "@humr/lib/test/support";
import { KubeConfig } from "@kubernetes/client-node";
import { expect, test } from "@playwright/test";
import { AGENTS_NAMESPACE } from "../support/cluster.ts";
import {
  api,
  cleanUpAfterEach,
  createInstance,
  createTemplate,
  kube,
  poll,
  testMetadata,
  waitForNewPod,
} from "./support.ts";

cleanUpAfterEach();

/** A client whose connections to the real API server pass through a relay that can cut or silence them. */
async function connectThroughRelay() {
  const config = new KubeConfig();
  config.loadFromDefault();
  const cluster = config.getCurrentCluster();
  const { hostname, port } = new URL(cluster.server);
  const links = [];
  const relay = await listenOnLoopback(
    createServer((near) => {
      const far = connect(port, hostname);
      near.pipe(far).pipe(near);
      for (const socket of [near, far]) socket.on("error", () => undefined);
      near.on("close", () => far.destroy());
      links.push({ near, far });
    }),
    "https",
  );
  cluster.server = relay.url;
  const client = new KubeClient({ name: "humr-e2e", config });
  return { ...relay, links, collection: client.collection(configMaps, AGENTS_NAMESPACE) };
}

test("fifty calls share one connection", async () => {
  const { collection, links, close } = await connectThroughRelay();
  for (let call = 0; call < 50; call++) expect(await collection.get("kube-root-ca.crt")).toBeDefined();
  expect(links).toHaveLength(1);
  await close();
});

test("a watch cache survives an expired version, one yet to come, a reset and silence", async () => {
  const { collection, links, close } = await connectThroughRelay();
  const metadata = testMetadata("watched");
  const { name } = metadata;
  await api.configMaps.create({ metadata, data: { step: "listed" } });
  const logger = createTestLogger();
  const cache = new WatchCache(collection, {
    logger,
    fieldSelector: `metadata.name=${name}`,
    keep: ({ data }) => data.step,
  });
  const stop = new AbortController();
  const expectToSee = async (step) => {
    await api.configMaps.patch(name, { data: { step } });
    await poll(() => cache.get(name), 30_000).toBe(step);
  };
  const reset = () => links.splice(0).forEach(({ near }) => near.destroyed || near.resetAndDestroy());

  try {
    await cache.start(stop.signal);
    expect([cache.get(name), cache.fresh]).toEqual(["listed", true]);
    await expectToSee("watched");
    reset();
    await expectToSee("after a reset");

    cache.observe("BOOKMARK", { metadata: { resourceVersion: "1" } });
    reset();
    await expectToSee("after a 410");
    await poll(() => JSON.stringify(logger.lines)).toContain("too old resource version");
    await expectToSee("watched again");

    cache.observe("BOOKMARK", { metadata: { resourceVersion: String(2 ** 50) } });
    reset();
    await expectToSee("after a restore of etcd");
    await expectToSee("and watched again");

    for (const { near, far } of links) far.unpipe(near);
    await expectToSee("after silence");
  } finally {
    stop.abort();
    await close();
  }
});

test("exec passes input, output and the exit code, and keeps its deadline", async () => {
  const name = await createInstance({ templateName: await createTemplate() });
  await waitForNewPod(name);
  const target = { namespace: AGENTS_NAMESPACE, pod: `${name}-0`, container: "agent", timeoutMs: 20_000 };

  const counted = await exec(kube, {
    ...target,
    command: ["sh", "-c", "wc -c; echo oops >&2; exit 7"],
    stdin: "x".repeat(300_000),
  });
  expect(counted).toEqual({ exitCode: 7, stdout: "300000\n", stderr: "oops\n" });
  await expect(exec(kube, { ...target, command: ["sleep", "30"], timeoutMs: 500 })).rejects.toMatchObject({
    reason: "timeout",
  });
  await expect(exec(kube, { ...target, pod: "no-such-pod", command: ["true"] })).rejects.toMatchObject({
    reason: "failed",
  });
});
