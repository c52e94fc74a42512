import { expect, test } from "@playwright/test";
import { apiFor } from "../support/api.ts";
import { apply, get, GREETER_HOST, inAgent, kubectl, psql } from "../support/cluster.ts";
import { createUser, uniqueName } from "../support/keycloak.ts";
import {
  annotate,
  api,
  AROUND_WEBHOOK,
  claimsOf,
  cleanUpAfterEach,
  countAgents,
  createInstance,
  createTemplate,
  createTenant,
  eventsOf,
  expectSamePod,
  holds,
  HOME_VOLUME,
  IDLE_COMMAND,
  keyOf,
  operatorMetric,
  podOf,
  poll,
  scheduleOf,
  setSpec,
  statusOf,
  testMetadata,
  touch,
  waitForNewPod,
  waitForState,
} from "./support.ts";

cleanUpAfterEach();

test("an instance runs, keeps its files through hibernation and edits, and leaves nothing behind", async () => {
  const owner = uniqueName("f:ldap:owner");
  const templateName = await createTemplate({ mounts: HOME_VOLUME, init: "echo $$ >> /home/agent/starts" });
  const env = [{ name: "TEXT", value: "$(HUMR_PROXY_TOKEN) $$ $" }];
  const name = await createInstance({ owner, templateName, env });
  let pod = await waitForNewPod(name);
  const key = await keyOf(name);

  await test.step("its pod has the proxy, the CA and the owner's text, and no trace of what is behind them", async () => {
    const seen = await inAgent(
      name,
      "env; cat /proc/mounts /etc/hosts $SSL_CERT_FILE; ls /var/run/secrets 2>&1 || true",
    );
    expect(seen).toContain("TEXT=$(HUMR_PROXY_TOKEN) $$ $\n");
    expect(seen).toMatch(/^HTTPS_PROXY=http:\/\/x:[\w-]{20,}@humr-proxy\.humr\.svc:10255$/m);
    expect(seen).toContain("BEGIN CERTIFICATE");
    expect(seen + JSON.stringify(pod)).not.toMatch(/onecli|serviceaccount\//i);
    expect(await inAgent(name, "cat ~/starts")).toMatch(/^\d+\n$/);
    expect(await countAgents(key)).toBe(1);
  });

  await test.step("hibernation stops it, and activity does not wake it", async () => {
    await setSpec(name, { templateName, desiredState: "hibernated" });
    await waitForState(name, "hibernated");
    await touch(name);
    await holds(async () => expect(await podOf(name)).toBeUndefined(), 1000);
    await setSpec(name, { templateName });
    pod = await waitForNewPod(name, pod);
  });

  await test.step("a restart makes a new pod on the same volume", async () => {
    await annotate(name, { "humr.ai/restart-requested": "once" });
    pod = await waitForNewPod(name, pod);
    expect(await inAgent(name, "wc -l < ~/starts")).toBe("3\n");
  });

  await test.step("a template edit rolls out, and dropping a mount keeps its claim", async () => {
    await api.agentTemplates.patch(templateName, {
      spec: { mounts: [], init: null, env: [{ name: "NEW", value: "1" }] },
    });
    pod = await waitForNewPod(name, pod);
    expect(await inAgent(name, "echo $NEW")).toBe("1\n");
    expect((await claimsOf(name)).map(({ metadata }) => metadata.deletionTimestamp)).toEqual([undefined]);
    await poll(async () => (await api.agentTemplates.get(templateName)).status).toMatchObject({
      instances: 1,
      observedGeneration: 2,
      conditions: [{ type: "Ready", status: "True" }],
    });
  });

  await test.step("deleting it removes its schedules, volumes, token and agent", async () => {
    const schedule = await api.configMaps.create(scheduleOf({ owner, instance: name }));
    await poll(async () => (await api.configMaps.get(schedule.metadata.name)).data["status.yaml"]).toBeDefined();
    await kubectl(["delete", "configmap", name]);
    const leftovers = [
      "get",
      "configmaps,statefulsets,pods,secrets,pvc",
      `--selector=humr.ai/instance=${name}`,
      "--output=name",
    ];
    await poll(() => kubectl(leftovers)).toBe("");
    expect(await countAgents(key)).toBe(0);
  });

  await test.step("the same name starts afresh", async () => {
    await api.agentTemplates.patch(templateName, { spec: { mounts: HOME_VOLUME } });
    await createInstance({ name, owner, templateName });
    await waitForNewPod(name, pod);
    expect(await keyOf(name)).not.toBe(key);
    expect(await inAgent(name, "ls -A ~")).toBe("");
  });
});

test("each fault is explained in status and in an Event, delays nobody, and ends when the template is fixed", async () => {
  const { image, resources } = (await api.agentTemplates.get("shell")).spec;
  const faults = {
    ImagePullFailed: { image: "localhost/no-such-image:1", imagePullPolicy: "Never" },
    CrashLoop: { command: ["sh", "-c", "exit 3"] },
    Unschedulable: { placement: { nodeSelector: { "e2e.humr.ai/no-such": "node" } } },
    Rejected: { resources: { requests: { cpu: "20m" }, limits: { cpu: "10m" } } },
    TemplateNotFound: undefined,
  };
  const fixed = { image, resources, command: IDLE_COMMAND, placement: null };

  await Promise.all(
    Object.entries(faults).map(async ([reason, fault]) => {
      const metadata = testMetadata("template");
      if (fault) await createTemplate(fault, metadata);
      const name = await createInstance({ templateName: metadata.name });
      await waitForState(name, `error/${reason}`);
      expect((await statusOf(name)).error).toMatch(
        /no-such-image|code 3|node affinity\/selector|cpu limit|no template named/,
      );
      await poll(() => eventsOf(name)).toContain(`Warning ${reason}`);

      await (fault ? api.agentTemplates.patch(metadata.name, { spec: fixed }) : createTemplate({}, metadata));
      await waitForState(name, "running");
      await poll(() => eventsOf(name)).toContain("Normal Recovered");
    }),
  );
});

test("an edited or deleted child is repaired, and a vanished template stops no pod", async () => {
  const templateName = await createTemplate({ mounts: HOME_VOLUME });
  const name = await createInstance({ templateName });
  const pod = await waitForNewPod(name);
  const secretName = `agent-${await keyOf(name)}`;
  const [{ spec, metadata }, { data }, [claim]] = await Promise.all([
    api.statefulSets.get(name),
    api.secrets.get(secretName),
    claimsOf(name),
  ]);
  const workload = () => api.statefulSets.get(name);
  const unlabel = { metadata: { labels: { "humr.ai/key": null, "humr.ai/owner": "someone-else" } } };

  await kubectl(["set", "env", `statefulset/${name}`, "ADDED=1", "HTTPS_PROXY=elsewhere", "NO_PROXY-"]);
  await poll(async () => (await workload()).spec).toEqual(spec);
  await api.statefulSets.patch(name, {
    spec: { template: { spec: { hostAliases: [{ ip: "127.0.0.2", hostnames: ["a"] }] } } },
  });
  await poll(async () => (await workload()).spec).toEqual(spec);
  await api.statefulSets.patch(name, unlabel);
  await poll(async () => (await workload()).metadata.labels).toEqual(metadata.labels);

  await api.secrets.patch(secretName, { stringData: { HUMR_PROXY_TOKEN: "wrong", ADDED: "1" } });
  await poll(async () => (await api.secrets.get(secretName))?.data).toEqual(data);
  await api.secrets.delete(secretName);
  await poll(async () => (await api.secrets.get(secretName))?.data).toEqual(data);
  await api.volumeClaims.patch(claim.metadata.name, unlabel);
  await poll(async () => (await api.volumeClaims.get(claim.metadata.name)).metadata.labels).toEqual(
    claim.metadata.labels,
  );
  await expectSamePod(name, pod);

  await kubectl(["scale", `statefulset/${name}`, "--replicas=0"]);
  await poll(async () => (await workload()).spec).toEqual(spec);
  await api.statefulSets.delete(name);
  await poll(async () => (await workload())?.spec).toEqual(spec);
  const newPod = await waitForNewPod(name, pod);

  await api.agentTemplates.delete(templateName);
  await poll(() => statusOf(name)).toMatchObject({
    currentState: "running",
    error: expect.stringContaining(templateName),
  });
  await holds(() => expectSamePod(name, newPod), 1000);
  await setSpec(name, { templateName, desiredState: "hibernated" });
  await waitForState(name, "hibernated");
});

test("someone else's StatefulSet of the same name is neither adopted nor deleted", async () => {
  const metadata = testMetadata("inst");
  const template = {
    metadata: { labels: { app: "other" } },
    spec: { containers: [{ name: "other", image: "localhost/other:1" }] },
  };
  const foreign = await api.statefulSets.create({
    metadata,
    spec: { replicas: 0, selector: { matchLabels: { app: "other" } }, template },
  });
  const { name } = metadata;
  await createInstance({ name, templateName: "shell", desiredState: "hibernated" });
  await waitForState(name, "error/NameConflict");
  await kubectl(["delete", "configmap", name]);
  expect(await api.statefulSets.get(name)).toMatchObject({ metadata: { uid: foreign.metadata.uid, generation: 1 } });

  await createInstance({ name, templateName: "shell", desiredState: "hibernated" });
  await api.statefulSets.delete(name);
  await waitForState(name, "hibernated");
});

test("a restored instance finds its files, and a second one with its key neither runs nor cleans up", async () => {
  const fields = { owner: uniqueName("owner"), templateName: await createTemplate({ mounts: HOME_VOLUME }) };
  const name = await createInstance(fields);
  const pod = await waitForNewPod(name);
  await inAgent(name, "echo kept > ~/file");
  const key = await keyOf(name);
  const withKey = { ...fields, annotations: { "humr.ai/key": key } };

  const twin = await createInstance({ ...withKey, name: uniqueName("a-twin") });
  await waitForState(twin, "error/DuplicateKey");
  expect(await api.statefulSets.get(twin)).toBeUndefined();
  await kubectl(["delete", "configmap", twin]);
  await expectSamePod(name, pod);
  expect(await countAgents(key)).toBe(1);

  // Losing the type label is how an instance vanishes without its finalizer having run.
  const orphans = await operatorMetric("orphaned_volume_claims");
  const lose = { metadata: { finalizers: null, labels: { "humr.ai/type": null } } };
  await kubectl(["patch", "configmap", name, "--type=merge", "--patch", JSON.stringify(lose), ...AROUND_WEBHOOK]);
  await poll(() => podOf(name)).toBeUndefined();
  await api.configMaps.delete(name);
  await poll(() => api.statefulSets.get(name)).toBeUndefined();
  expect(await operatorMetric("orphaned_volume_claims")).toBe(orphans + 1);

  await createInstance({ ...withKey, name });
  await waitForNewPod(name, pod);
  expect(await inAgent(name, "cat ~/file")).toBe("kept\n");
});

test("a token that the database has lost is replaced unaided, and so are a restored child's owner references", async () => {
  const name = await createInstance({ templateName: await createTemplate() });
  const [pod, key] = [await waitForNewPod(name), await keyOf(name)];
  const connect = () => inAgent(name, `curl -s -o /dev/null -w '%{http_connect}' https://${GREETER_HOST} || true`);
  expect(await connect()).toBe("200");
  await psql("onecli", `delete from agents where identifier = '${key}'`);
  const healed = await waitForNewPod(name, pod);
  expect([await countAgents(key), await connect()]).toEqual([1, "200"]);

  // An owner that exists, so that the garbage collector does not come first.
  const { metadata: other } = await api.configMaps.create({ metadata: testMetadata("other") });
  const ownerReferences = [{ apiVersion: "v1", kind: "ConfigMap", name: other.name, uid: other.uid, controller: true }];
  for (const [collection, child] of [
    [api.statefulSets, name],
    [api.secrets, `agent-${key}`],
  ]) {
    await collection.patch(child, { metadata: { ownerReferences } });
    await poll(async () => (await collection.get(child))?.metadata.ownerReferences).toMatchObject([{ name }]);
  }
  await expectSamePod(name, healed);
});

test("a claim grows with its mount where the storage class and the quota allow, and the pod stays", async () => {
  const owner = uniqueName("owner");
  const { name: storageClassName } = testMetadata("growing");
  const { provisioner, volumeBindingMode } = await get("storageclass", "standard");
  const storageClass = { apiVersion: "storage.k8s.io/v1", kind: "StorageClass", metadata: { name: storageClassName } };
  const mountsOf = (size) => [
    { path: "/a-growing", persist: true, size, storageClassName },
    { path: "/b-fixed", persist: true, size },
  ];
  const sizes = async () =>
    (await claimsOf(name))
      .map(({ metadata: { annotations }, spec }) =>
        [
          annotations["humr.ai/mount-path"],
          spec.resources.requests.storage,
          annotations["humr.ai/refused-size"],
        ].join(),
      )
      .sort();
  const tenant = await createTenant({ subject: owner, quota: { storage: "25Mi" } });
  const templateName = await createTemplate({ mounts: mountsOf("10Mi") });
  const name = await createInstance({ owner, templateName });
  try {
    await apply({ ...storageClass, provisioner, volumeBindingMode, allowVolumeExpansion: true });
    const pod = await waitForNewPod(name);
    await api.agentTemplates.patch(templateName, { spec: { mounts: mountsOf("20Mi") } });
    await holds(async () => expect(await sizes()).toEqual(["/a-growing,10Mi,", "/b-fixed,10Mi,"]), 1000);
    await api.tenants.patch(tenant, { spec: { quota: { storage: "40Mi" } } });
    await poll(sizes).toEqual(["/a-growing,20Mi,", "/b-fixed,10Mi,20Mi"]);
    await expectSamePod(name, pod);
    expect((await statusOf(name)).error).toBeUndefined();
    await api.configMaps.delete(name);
    await poll(() => claimsOf(name)).toEqual([]);
  } finally {
    await kubectl(["delete", "storageclass", storageClassName, "--ignore-not-found"]);
  }
});

test("a grant's placeholders restart nothing, and are there at the next start", async () => {
  const user = await createUser("placeholders");
  const client = await apiFor(user);
  const name = await createInstance({ owner: user.sub, templateName: await createTemplate() });
  const pod = await waitForNewPod(name);
  const envMappings = [{ envName: "SDK_KEY", placeholder: "stand-in" }];
  const { id } = await client.credentials.add.mutate({
    name: "key",
    value: uniqueName("value"),
    hostPattern: GREETER_HOST,
    envMappings,
  });
  await client.credentials.setAccess.mutate({ id, instanceIds: [name] });
  await touch(name);
  await holds(() => expectSamePod(name, pod), 1000);

  await annotate(name, { "humr.ai/restart-requested": "once" });
  await waitForNewPod(name, pod);
  expect(await inAgent(name, "echo $SDK_KEY")).toBe("stand-in\n");
  await client.credentials.delete.mutate({ id });
});

test("the agents' trust bundle is repaired", async () => {
  const { data } = await api.secrets.get("humr-agent-ca");
  await api.secrets.patch("humr-agent-ca", { stringData: { "ca.crt": "another CA" } });
  await poll(async () => (await api.secrets.get("humr-agent-ca")).data).toEqual(data);
});

test("an idle instance sleeps with its spec untouched, and activity wakes it and keeps it awake", async () => {
  const name = await createInstance({ templateName: await createTemplate({ idleTimeout: "2s" }) });
  const spec = (await api.configMaps.get(name)).data["spec.yaml"];
  await waitForState(name, "sleeping");
  await poll(() => podOf(name)).toBeUndefined();
  expect((await api.configMaps.get(name)).data["spec.yaml"]).toBe(spec);
  expect(await eventsOf(name)).toEqual(["Normal Sleeping"]);

  await touch(name);
  const pod = await waitForNewPod(name);
  await holds(() => expectSamePod(name, pod), 4000);
});
